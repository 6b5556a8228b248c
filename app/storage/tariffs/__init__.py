"""Stored tariffs and monthly rates, with their drafts, their change log and the desk that issues them."""
