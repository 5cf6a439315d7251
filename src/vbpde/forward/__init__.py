"""The forward model: solve a law for many values of its unknowns at once, and sample it."""
