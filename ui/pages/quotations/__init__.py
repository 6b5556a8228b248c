"""The page that combines sites, contracts, fees and attachments into one quotation."""
