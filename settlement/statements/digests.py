"""Whether settling a day again changed anything.

The digest covers named figures in a fixed spelling and order, so renaming a class or a field's type cannot change it.
Whoever changes what it covers raises `PREFIX`; an older digest is then worked out again from the stored rows.
"""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from hashlib import blake2b
from operator import attrgetter

from market.rules.numbers import Exact, round_half_away
from settlement.charges.day import Settled
from settlement.statements import models, queries
from settlement.statements.models import PLACES, Settlement
from settlement.statements.queries import LINE_KEY

PREFIX = "v2:"
"""The digests of release 1.0.0 have no prefix."""

_HELD = ("hour", "resource", "service", "value", "rescinded", "delivered")
_USE = ("sc", "zone", "demand", "exports")
_BLACK_START = ("resource", "cleared", "paid")

Rows = Iterable[Sequence[object]]


def as_stored(value: Exact | None) -> Decimal | None:
    """A line's quantity or rate. One over a tiny weight can pass what the column holds; the working still shows it."""
    if value is None or abs(value) >= 10 ** (18 - PLACES):
        return None
    return round_half_away(value, PLACES)


def _spelled(value: object) -> str:
    if isinstance(value, Decimal):
        return f"{value.normalize():f}" if value else "0"
    return str(value)


def _digest(*, lines: Rows, held: Rows, use: Rows, black_start: Rows) -> str:
    digest = blake2b(digest_size=30)
    for rows in (lines, held, use, black_start):
        texts = sorted("\t".join(map(_spelled, row)) for row in rows)
        digest.update("\n".join(texts).encode() + b"\0")
    return PREFIX + digest.hexdigest()


def digest_of(settled: Settled) -> str:
    """The digest of a day's lines, and of what it leaves for later days."""
    cells = attrgetter("sc", *LINE_KEY, "amount")
    return _digest(
        lines=((*cells(line), as_stored(line.quantity), as_stored(line.rate)) for line in settled.lines),
        held=map(attrgetter(*_HELD), settled.history.held),
        use=map(attrgetter(*_USE), settled.history.use),
        black_start=map(attrgetter(*_BLACK_START), settled.history.black_start),
    )


def stored_digest(settlement: Settlement) -> str:
    """The digest of a stored version in today's form, whichever release stored it."""
    if settlement.digest.startswith(PREFIX):
        return settlement.digest
    lines = models.Line.objects.filter(statement__settlement=settlement)
    return _digest(
        lines=lines.values_list("statement__sc", *LINE_KEY, "amount", "quantity", "rate"),
        held=models.HeldHour.objects.filter(settlement=settlement).values_list(*_HELD),
        use=models.DailyUse.objects.filter(settlement=settlement).values_list(*_USE),
        black_start=models.BlackStartDay.objects.filter(settlement=settlement).values_list(*_BLACK_START),
    )


def still_stands(previous: Settlement, settled: Settled, digest: str) -> bool:
    """Different estimates alone supersede a preliminary version, which waits on them, but never a final one."""
    if stored_digest(previous) != digest:
        return False
    if queries.is_final(previous):
        return True
    estimates: dict[str, int] = {}
    for own in previous.statements.values_list("estimates", flat=True):
        estimates |= own
    return estimates == dict(settled.estimates)
