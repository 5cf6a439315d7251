"""What scoring a law needs for a movie: its clips, its normal equations and its mode."""
