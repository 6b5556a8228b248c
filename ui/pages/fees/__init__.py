"""The fees page: due dates, interest, contributions and other fees."""
