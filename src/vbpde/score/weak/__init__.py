"""The fit and the score of one law in the weak form. Nothing here knows of another law."""
