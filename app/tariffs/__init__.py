"""Data model of tariff revisions and monthly rates."""
