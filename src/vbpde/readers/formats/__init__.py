"""Binary formats, each opened by its own library."""
