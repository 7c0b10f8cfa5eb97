"""The console: pages in a browser, over what the commands use too."""
