"""Check a bill, and explain the difference between two bills."""
