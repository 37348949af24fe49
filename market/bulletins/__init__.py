"""What the ISO must tell the market, and be told."""
