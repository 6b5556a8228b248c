"""Reads bills that are pasted, dropped or opened, and shows them for review."""
