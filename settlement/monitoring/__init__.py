"""The market monitor: stored figures of each day, and flags on the games that the tariff leaves open."""
