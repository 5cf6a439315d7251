"""What an equation in the weak form may hold, with its prior, and its columns."""
