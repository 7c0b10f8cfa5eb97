"""What a survey file and the users' tables must look like."""
