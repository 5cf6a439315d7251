"""The likelihood of the samples under one law, its posterior and its evidence."""
