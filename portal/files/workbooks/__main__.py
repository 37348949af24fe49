"""The child process: a workbook comes in on standard input, and its sheets or a refusal go out."""

import marshal
import resource
import sys

from portal.files.workbooks.values import read_worksheets
from portal.refusals import Refused


def main() -> None:
    extension = sys.argv[1]
    memory, seconds, most_cells = map(int, sys.argv[2:])
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    _lower(resource.RLIMIT_CPU, seconds)
    if sys.platform == "linux":
        _lower(resource.RLIMIT_AS, memory)
    try:
        answer = marshal.dumps(
            [vars(sheet) for sheet in read_worksheets(sys.stdin.buffer.read(), extension, most_cells)]
        )
    except Refused as refusal:
        answer = marshal.dumps(str(refusal))
    sys.stdout.buffer.write(answer)


def _lower(limit: int, value: int) -> None:
    soft, hard = resource.getrlimit(limit)
    if soft == resource.RLIM_INFINITY or value < soft:
        resource.setrlimit(limit, (value, hard))


if __name__ == "__main__":
    main()
