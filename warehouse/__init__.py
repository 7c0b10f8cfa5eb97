"""The DuckDB file that holds every stage of every round. All SQL lives here."""
