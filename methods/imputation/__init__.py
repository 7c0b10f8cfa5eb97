"""Methods of imputation, with what they add to a variance."""
