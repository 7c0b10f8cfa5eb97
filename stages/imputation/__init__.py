"""Imputation: values for the items that respondents left out."""
