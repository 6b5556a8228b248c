"""The effect of a tariff revision or monthly rate on bills, for review before publication."""
