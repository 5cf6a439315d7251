"""What may be asked of the data, and the answers."""
