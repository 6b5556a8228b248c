"""Calculations other than the monthly bill: due dates, interest, contributions and fees."""
