"""The preview that every import of a table shares: its columns, its questions and remembered layouts."""
