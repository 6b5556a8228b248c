"""The history page: search, reprint, export and delete saved estimates."""
