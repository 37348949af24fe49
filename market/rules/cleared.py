"""What a market makes of one hour's book."""

from dataclasses import dataclass, field
from decimal import Decimal

from market.rules.outcomes import Outcome
from market.rules.records import Auction, Award, SpareBid
from market.rules.transfers import Move


@dataclass(frozen=True, slots=True)
class Choice:
    """The rational buyer's quantities of RU, SP, NS and RR in one region."""

    quantities: tuple[Decimal, ...]
    cost: Decimal
    plain_cost: Decimal
    """Of buying each need."""
    lower_bound: Decimal | None
    """No admissible choice costs less. None under location limits, or if the least shortfall was not proved."""
    boxes: int


@dataclass(slots=True)
class Cleared:
    hour: int
    awards: list[Award] = field(default_factory=list)
    auctions: list[Auction] = field(default_factory=list)
    spare_bids: list[SpareBid] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)
    choices: dict[str, Choice] = field(default_factory=dict)
    moves: list[Move] = field(default_factory=list)
    """What came of each of the book's transfers."""
