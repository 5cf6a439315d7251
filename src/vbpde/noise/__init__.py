"""The noise model, and faults that show in the samples themselves."""
