"""The operator's control room."""
