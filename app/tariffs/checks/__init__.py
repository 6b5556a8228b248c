"""Cross-field validation of a revision."""
