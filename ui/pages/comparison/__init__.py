"""The compare page: other plans, other sizes, a competitor's offer, and an appliance's cost."""
