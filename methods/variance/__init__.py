"""Variances as quadratic forms: their strategies, their composition, and the bootstrap."""
