"""Transfers of held capacity, and purchases after the Hour-Ahead market (§8.5.5)."""
