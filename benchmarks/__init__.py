"""samplewright timed beside its peers, on simulated data. `make benchmark` runs it all."""
