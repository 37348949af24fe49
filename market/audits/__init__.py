"""Judging calls and tests from meter data (§8.10G-J)."""
