"""Images and their calibration."""
