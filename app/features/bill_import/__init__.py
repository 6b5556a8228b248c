"""Reads a customer's bill from text, a PDF or a photo, and verifies it with the billing engine."""
