"""The weak form of any term, and how noise enters it. Shared by dictionary and inference."""
