"""Data files bundled with the application."""

from pathlib import Path

RESOURCES = Path(__file__).parent
