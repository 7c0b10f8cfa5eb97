"""The console's routes, a module for each group of pages."""
