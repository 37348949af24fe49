"""When each market opens, closes and is published, and which days are closed."""
