"""Who can move prices, and what another design would have cost. Nothing here changes an award."""
