"""From the bytes of a text to a `Table` of named columns."""
