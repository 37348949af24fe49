"""Outages and derates, and which market knew of each."""
