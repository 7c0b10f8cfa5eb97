"""Allocation: how many units each stratum gets."""
