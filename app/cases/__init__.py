"""The current case: a customer, their sites and each site's contracts, as raw user input."""
