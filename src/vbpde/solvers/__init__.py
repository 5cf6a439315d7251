"""Time integration of equations given as terms, shared by `simulate` and `predict`."""
