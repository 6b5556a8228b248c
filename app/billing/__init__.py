"""The billing engine: calculates each bill's line items from a revision and monthly rates."""
