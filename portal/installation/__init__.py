"""What `check_installation` looks at."""
