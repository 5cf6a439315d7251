"""Laws that a user states as rivals. `vbpde.ranking` puts these parts together."""
