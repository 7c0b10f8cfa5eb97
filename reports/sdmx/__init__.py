"""The public figures as SDMX-CSV, and the structure that describes them as SDMX-ML."""
