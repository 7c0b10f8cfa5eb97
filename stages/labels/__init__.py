"""What variables and their codes are called, from the survey file and from the data's files."""
