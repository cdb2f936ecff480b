"""Limits on a log. Each is checked before the work that it bounds is done."""

MAX_LOG_BYTES = 300_000_000
"""Of a file, and of a workbook once it is unpacked."""
MAX_LOG_LINE = 100_000
MAX_LOG_ROWS = 2_000_000
MAX_LOG_CELLS = 20_000_000
MAX_LOG_SIGNALS = 6
"""Inputs of one fit, and likewise outputs."""
