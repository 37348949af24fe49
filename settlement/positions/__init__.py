"""What an SC holds and what it owes, before any statement says so."""
