"""The Prefect tasks. Drawing and collecting have rules of their own; one task serves the rest."""
