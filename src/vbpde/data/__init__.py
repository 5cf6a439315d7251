"""The data model, its checks and its files."""
