"""Sampling designs: each object is the design of one stratum."""
