"""Weighting: from design weights to final weights."""
