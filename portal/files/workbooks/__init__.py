"""Workbooks are opened in a child process, under a cap on memory and time.

A small file can describe a huge sheet, and a parser that runs out of memory ends its whole process.
"""

import marshal
import signal
import subprocess
import sys
from pathlib import Path

from portal import limits
from portal.files.workbooks.marks import TOO_LARGE, TOO_MANY_CELLS, TooLarge, Worksheet
from portal.refusals import Refused

_PROJECT = Path(__file__).resolve().parents[3]
_BUSY_MACHINE = 4
"""The cap is on processor time. By the clock, the child may take this many times as long."""


def worksheets_of(data: bytes, extension: str, most_cells: int | None = None) -> list[Worksheet]:
    """Every sheet of an xlsx, xls or ods workbook, with its cells as text."""
    most_cells = most_cells or limits.CELLS
    caps = (limits.WORKBOOK_MEMORY_BYTES, limits.WORKBOOK_SECONDS, most_cells)
    command = [sys.executable, "-m", __name__, extension, *map(str, caps)]
    too_slow = Refused(f"the workbook takes more than {limits.WORKBOOK_SECONDS} seconds to open; split it")
    deadline = limits.WORKBOOK_SECONDS * _BUSY_MACHINE
    try:
        child = subprocess.run(command, input=data, capture_output=True, cwd=_PROJECT, timeout=deadline, check=False)
    except subprocess.TimeoutExpired:
        raise too_slow from None
    if child.returncode == -signal.SIGXCPU:
        raise too_slow
    if child.returncode < 0:
        raise Refused(TOO_LARGE)
    if child.returncode:
        raise RuntimeError(f"The process that opens workbooks failed: {child.stderr.decode(errors='replace')}")
    answer = marshal.loads(child.stdout)
    if isinstance(answer, str):
        raise TooLarge(answer) if answer == TOO_MANY_CELLS.format(most_cells) else Refused(answer)
    return [Worksheet(**sheet) for sheet in answer]
