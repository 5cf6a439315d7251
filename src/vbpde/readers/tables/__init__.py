"""From a `Table` to fields on named axes, by its layout."""
