"""Import and export of plans as a spreadsheet: a row per plan, followed by rows for its bands and add-ons."""
