"""Compares ways to supply a site. Every saving that the product states is calculated here."""
