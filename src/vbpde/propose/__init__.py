"""Where to start. These searches may be heuristic, since they set no probability."""
