"""Data safety: autosave, backups, database recovery and handling of unexpected errors."""
