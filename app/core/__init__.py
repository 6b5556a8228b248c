"""Money, months, translation, parsing, input fields, errors and files, which every layer uses."""
