"""The record of a saved estimate, its encoding, its tables and its export file."""
