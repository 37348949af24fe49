"""Limits on input, each far above real use. `docs/files.md` lists them."""

MIB = 1024 * 1024

UPLOAD_BYTES = 50 * MIB
UNPACKED_WORKBOOK_BYTES = 200 * MIB
WORKBOOK_MEMORY_BYTES = 2048 * MIB
WORKBOOK_SECONDS = 120
ROWS = 1_000_000
COLUMNS = 200
CELLS = 12_000_000
FAULTS = 10_000
READING_OPTIONS = 2000
LAYOUTS = 100
"""Saved by one SC."""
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
UPLOAD_IN_REQUEST_ROWS = 20_000
"""So does a small one that stands for more rows, through ranges, repeats or hours across the top."""
API_IN_REQUEST_ROWS = 250_000
REPEATED_ROWS = 10_000
"""In an OpenDocument spreadsheet, which writes equal rows once."""
