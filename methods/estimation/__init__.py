"""Estimates and their variances."""
