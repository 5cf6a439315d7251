"""The `compare` stage: scores against the truth, tables and figures."""
