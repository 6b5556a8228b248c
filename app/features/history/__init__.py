"""Work on saved estimates: repricing, reissuing, and finding those that a price correction affects."""
