"""The color schemes of the window and its charts: light and dark, each with one accent color."""

from msgspec import Struct


class ColorScheme(Struct, frozen=True, kw_only=True):
    window: str
    surface: str
    text: str
    muted: str
    border: str
    outline: str  # of an input field; has more contrast than a card's `border`
    accent: str
    accent_soft: str
    on_accent: str
    error: str
    error_soft: str
    warning: str
    warning_soft: str
    good: str


LIGHT = ColorScheme(
    window="#f2f4f7",
    surface="#ffffff",
    text="#1b2430",
    muted="#5a6675",
    border="#dde2e8",
    outline="#a9b3bf",
    accent="#0f6a8b",
    accent_soft="#e2f0f6",
    on_accent="#ffffff",
    error="#b3261e",
    error_soft="#fdedeb",
    warning="#845400",
    warning_soft="#fff5dc",
    good="#1c7043",
)
DARK = ColorScheme(
    window="#171b21",
    surface="#21272f",
    text="#e6eaef",
    muted="#a0abb8",
    border="#343c47",
    outline="#5b6776",
    accent="#62bde0",
    accent_soft="#1d3845",
    on_accent="#0c1a21",
    error="#ff9d94",
    error_soft="#41262a",
    warning="#f0c36a",
    warning_soft="#3a3120",
    good="#74d39f",
)
