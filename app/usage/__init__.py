"""A contract's usage: read from files or assumed, and summed by period and band."""
