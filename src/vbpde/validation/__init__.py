"""A fitted law on a run that it has not seen. `vbpde.validating` puts these parts together."""
