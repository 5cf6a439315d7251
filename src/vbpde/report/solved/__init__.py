"""The views of a law that was solved. They show it as it was written, with its unknowns apart."""
