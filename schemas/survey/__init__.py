"""The survey file: its sections as pydantic models, and how it is read."""
