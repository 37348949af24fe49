"""What each resource offered, won, earned and lost."""
