"""Families of test problems with targets. Each module draws instances of one, with an exact truth and optimum."""
