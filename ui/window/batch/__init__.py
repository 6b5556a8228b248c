"""The UI for batch calculation of a customer table."""
