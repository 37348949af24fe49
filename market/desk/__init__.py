"""The pages on which a trader works."""
