"""Parser of usage files. It detects the layout from the table's structure, never from its vendor.

`sources` runs the pipeline, and is the only module that other packages need. docs/architecture.md traces a
file through the steps.
"""
