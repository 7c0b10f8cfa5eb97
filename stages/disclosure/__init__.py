"""Disclosure control: which figures the public does not get."""
