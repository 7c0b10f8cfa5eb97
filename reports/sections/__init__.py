"""The sections of a round's report."""
