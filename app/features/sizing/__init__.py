"""Calculation of a contract size from the equipment or the main breaker."""
