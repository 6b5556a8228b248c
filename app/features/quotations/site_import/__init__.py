"""Imports the sites of a quotation from a table of their bills."""
