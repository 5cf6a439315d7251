"""From a score to a verdict and a stored result. Nothing here changes a score."""
