"""Moved to `portal.files.form_columns`."""

from portal.moved import keep

keep(__name__, "portal.files.form_columns", "Lookup", "Prose", "Instant", "Files", "REASON")
