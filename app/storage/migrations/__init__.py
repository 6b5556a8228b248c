"""Converts the data of earlier releases, once: when a database is upgraded or an old file is imported."""
