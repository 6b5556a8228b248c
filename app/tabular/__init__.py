"""Readers for tabular files and pasted cells, and writers for CSV and xlsx that Japanese Excel can open."""
