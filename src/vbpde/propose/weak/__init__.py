"""Which laws to fit in the weak form. It may be heuristic, since it changes no score."""
