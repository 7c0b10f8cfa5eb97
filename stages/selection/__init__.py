"""Selection: the sample, in one stage or two."""
