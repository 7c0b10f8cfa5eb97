"""Prefect's server: finding one, starting one, and keeping it private."""
