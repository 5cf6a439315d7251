"""The smooth copy of a field, from a grid or from scattered samples."""
