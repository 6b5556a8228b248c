"""Quotations for multiple sites and contracts, compared with the customer's current cost."""
