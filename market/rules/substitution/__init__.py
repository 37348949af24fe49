"""The rational buyer (§8.2.3.6): which quantities of the upward services cost the least in payments."""
