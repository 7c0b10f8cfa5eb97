"""A survey pipeline with exact variances and rounds that can be replayed."""

__version__ = "0.2.0"
