"""The common model in which every result is displayed, printed and exported."""
