"""What every stage shares: terms, the data model, settings, storage and small numerics."""
