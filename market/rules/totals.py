"""A last check of a market: no resource was given more in all than it has.

It adds up the awards by itself, so that it does not share a fault with the holdings that limited them.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal

from market.rules.book import Book
from market.rules.capability import operating_range
from market.rules.declaration import Direction
from market.rules.holdings import empty_row
from market.rules.records import Award
from market.rules.terms import DECLARED, AwardKind, Service

_GAINS = frozenset({AwardKind.SOLD, AwardKind.AMENDED, AwardKind.SELF, AwardKind.CONTRACT})


class WrongResult(Exception):
    """A result failed its verification."""


def verify_totals(book: Book, awards: Sequence[Award]) -> None:
    """`awards` are the new ones. What a resource held before is judged only if they add to it."""
    gained = {(award.resource, award.service) for award in awards if award.kind in _GAINS}
    if not gained:
        return
    most: dict[tuple[str, Direction], Decimal] = defaultdict(Decimal)
    contracted = [empty_row(each.resource, Service.RR, is_self_provided=False) for each in book.contracts]
    for row in (*book.offers, *contracted):
        if (row.resource, row.service) in gained:
            direction = DECLARED[row.service].direction
            # The downward service is held to its row, which was checked against the range when it was sent.
            limit = row.mw if direction == Direction.DOWN else operating_range(row, book.resources[row.resource])
            most[row.resource, direction] = max(most[row.resource, direction], limit)
    totals = {
        Direction.UP: _totals([*book.awards, *awards], Direction.UP),
        Direction.DOWN: _totals((award for award in awards if award.kind in _GAINS), Direction.DOWN),
    }
    for code, service in sorted(gained):
        direction = DECLARED[service].direction
        total, limit = totals[direction][code], most[code, direction]
        if total > limit:
            way = direction.name.lower()
            raise WrongResult(f"{code} would hold {total} MW {way}ward in hour {book.hour}, but has {limit} MW.")


def _totals(awards: Iterable[Award], direction: Direction) -> dict[str, Decimal]:
    totals: dict[str, Decimal] = defaultdict(Decimal)
    for award in awards:
        if DECLARED[award.service].direction is direction:
            totals[award.resource] += award.change
    return totals
