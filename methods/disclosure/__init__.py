"""Which cells of published tables to withhold."""
