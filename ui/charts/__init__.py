"""Charts for the screen and for print. Importing this package does not load matplotlib."""
