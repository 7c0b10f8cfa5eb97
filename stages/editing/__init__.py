"""Editing: the types, ranges and rules that answers must meet."""
