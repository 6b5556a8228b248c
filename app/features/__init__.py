"""One package for each question that the product answers."""
