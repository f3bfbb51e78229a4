"""What drives or repeats runs: a case, a spin-up, an ensemble, a fit, or a host model."""
