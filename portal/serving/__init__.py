"""What `serve` and `demo` need to run every part of the portal on one machine."""
