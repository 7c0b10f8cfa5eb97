"""Collection: the files of returns, matched to the sample and deduplicated."""
