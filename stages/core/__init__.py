"""What all stages share: their declaration, their results, and where those are kept."""
