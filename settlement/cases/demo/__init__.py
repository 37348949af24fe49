"""A made-up market, built and kept alive through the real operations."""
