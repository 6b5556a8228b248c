"""UI for usage files: importing, previewing, and synchronizing the case with them."""
