"""From the scores of the weak form to probabilities, limits and a verdict."""
