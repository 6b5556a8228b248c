"""The estimate page: calculates the bill from a plan, a contract and usage."""
