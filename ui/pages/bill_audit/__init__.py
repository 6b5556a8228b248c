"""The page for questions about a bill that the customer has received."""
