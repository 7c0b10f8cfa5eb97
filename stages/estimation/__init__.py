"""Estimation: figures with their variances, and their changes between rounds."""
