"""The frame: the list of units, validated."""
