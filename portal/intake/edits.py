"""For sheets that are edited in place, each receipt keeps its rows as they were before it and after it."""

from collections.abc import Sequence

from portal.files.columns import Layout
from portal.files.conventions import as_text
from portal.files.reader import Row, read_records
from portal.files.writer import guarded
from portal.intake.changes import Changes
from portal.intake.models import Edits, Submission
from portal.refusals import Refused


def keep_edits(receipt: Submission, names: Sequence[str], changes: Changes) -> None:
    def texts(rows: Sequence[Row]) -> list[list[str]]:
        return [[guarded(as_text(getattr(row, name))) for name in names] for row in rows]

    Edits.objects.create(
        receipt=receipt,
        columns=list(names),
        before=texts([*(old for old, _ in changes.changed), *changes.removed]),
        after=texts([*changes.added, *(row for _, row in changes.changed)]),
    )


def edits_of(receipt: Submission, layout: Layout) -> tuple[list[Row], list[Row]]:
    """The rows that the receipt replaced, and those that it wrote."""
    edits = Edits.objects.filter(receipt=receipt).first()
    if edits is None:
        raise Refused(
            f"{receipt} is from before receipts kept what they replaced. The audit log shows the earlier values; "
            "enter them again."
        )
    before, after = (
        read_records([dict(zip(edits.columns, texts, strict=True)) for texts in rows], "", layout)
        for rows in (edits.before, edits.after)
    )
    if faults := before.faults + after.faults:
        raise Refused(f"The rows of {receipt} could no longer be sent as they are ({faults[0]}); enter them again.")
    return before.rows, after.rows
