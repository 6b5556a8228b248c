"""Printing pipeline: blocks -> strips of primitives -> pages -> a PDF, a printer or the preview."""
