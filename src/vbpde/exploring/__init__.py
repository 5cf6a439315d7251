"""Discovery by solving: the loops that propose laws, solve them and rank them."""
