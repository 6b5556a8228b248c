"""Estimate the savings from new equipment by modifying a load curve and recalculating the bills."""
