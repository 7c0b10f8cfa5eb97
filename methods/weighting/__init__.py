"""From design weights to final weights. Each step also knows what it does to a variance."""
