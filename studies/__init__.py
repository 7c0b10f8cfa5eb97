"""The studies behind docs/studies.md. They are run from a checkout, and are not in the wheel."""
