"""Taking an application from a customer who has decided to switch."""
