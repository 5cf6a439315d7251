"""Terms as data: their algebra, parser, values and units."""
