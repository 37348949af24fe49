"""Limits on input, each far above real use. `docs/files-and-api.md` lists them."""

MIB = 1024 * 1024

UPLOAD_BYTES = 50 * MIB
UNPACKED_WORKBOOK_BYTES = 200 * MIB
ROWS = 1_000_000
COLUMNS = 200
CELLS = 12_000_000
FAULTS = 10_000
JSON_BYTES = 20 * MIB
JSON_DEPTH = 10
JSON_ROWS = 100_000
ATTACHMENT_BYTES = 10 * MIB
PAGE_SIZE = 1000
EXPORT_ROWS = 200_000
DATE_RANGE_DAYS = 366
PUBLIC_RANGE_DAYS = 31
TRADE_ROWS = 1000
"""Entered by one SC and not yet agreed, on the days of a submission."""
UPLOAD_IN_REQUEST_BYTES = 300_000
"""A larger upload runs as a job."""
