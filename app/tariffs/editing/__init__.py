"""Editing support for revisions: labeled cells and tables, copying, diffs and lint warnings."""
