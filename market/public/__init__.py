"""Market data for anyone, over the California ISO's OASIS protocol."""
