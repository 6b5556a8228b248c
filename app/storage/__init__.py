"""Persistent storage in SQLite."""
