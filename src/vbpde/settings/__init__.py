"""Every setting, and its validation."""
