"""Calculate bills for a table of customers, one per row, under one or two revisions."""
