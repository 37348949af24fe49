"""How resources, participants, zones and contracts end, move or are deleted."""
