"""Which laws are worth solving, in the discovery of a time series' equations."""
