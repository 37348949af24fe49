"""The tariff's vocabulary, and each service's declaration."""

from enum import StrEnum
from typing import Self

from market.rules.declaration import Auctioned, BadService, Basis, Contracted, Direction, check_services

SYSTEM = "SYSTEM"
"""The one region of an hour that is not congested."""

ISO = "ISO"
"""The ISO's own account."""


class Market(StrEnum):
    DA = "DA"
    HA = "HA"
    RT = "RT"
    """A purchase in real time. It has awards, but no gate, bids or prices of its own."""


class ResourceKind(StrEnum):
    GENERATOR = "GENERATOR"
    SYSTEM_UNIT = "SYSTEM_UNIT"
    NON_GENERATOR = "NON_GENERATOR"
    IMPORT = "IMPORT"
    LOAD = "LOAD"
    EXPORT = "EXPORT"


UNITS = frozenset({ResourceKind.GENERATOR, ResourceKind.SYSTEM_UNIT, ResourceKind.NON_GENERATOR})
SUPPLY = UNITS | {ResourceKind.IMPORT}
INTERCHANGE = frozenset({ResourceKind.IMPORT, ResourceKind.EXPORT})
_SUPPLY_AND_LOADS = SUPPLY | {ResourceKind.LOAD}


class Service(StrEnum):
    """In the order of the auctions, which has the better upward services first."""

    declaration: Auctioned | Contracted

    def __new__(cls, code: str, declaration: Auctioned | Contracted | None = None) -> Self:
        if declaration is None:
            raise BadService(f"The service {code} must be declared as Auctioned or Contracted.")
        service = str.__new__(cls, code)
        service._value_ = code
        service.declaration = declaration
        return service

    # fmt: off
    RU = "RU", Auctioned(
        name="Regulation Up", oasis="RU", direction=Direction.UP, minutes="regulation_minutes",
        kinds=SUPPLY, basis=Basis.DEMAND, percent="regulation_up_pct",
    )
    RD = "RD", Auctioned(
        name="Regulation Down", oasis="RD", direction=Direction.DOWN, minutes="regulation_minutes",
        kinds=SUPPLY, basis=Basis.DEMAND, percent="regulation_down_pct",
    )
    SP = "SP", Auctioned(
        name="Spinning Reserve", oasis="SR", direction=Direction.UP, minutes="reserve_minutes",
        kinds=SUPPLY, basis=Basis.SPINNING, is_reserve=True,
    )
    NS = "NS", Auctioned(
        name="Non-Spinning Reserve", oasis="NR", direction=Direction.UP, minutes="reserve_minutes",
        kinds=_SUPPLY_AND_LOADS, basis=Basis.NON_SPINNING, is_reserve=True, starts_off_line=True,
    )
    RR = "RR", Auctioned(
        name="Replacement Reserve", oasis="RR", direction=Direction.UP, minutes="replacement_minutes",
        kinds=_SUPPLY_AND_LOADS - {ResourceKind.NON_GENERATOR}, basis=Basis.DEVIATION, percent="replacement_pct",
        is_reserve=True, starts_off_line=True,
    )
    VS = "VS", Contracted(name="Voltage Support", kinds=_SUPPLY_AND_LOADS)
    BS = "BS", Contracted(name="Black Start", kinds=_SUPPLY_AND_LOADS)
    # fmt: on


class Energy(StrEnum):
    """What a trade may have in place of a service. Nothing is certified, bid or auctioned for it."""

    EN = "EN"


class AwardKind(StrEnum):
    SOLD = "SOLD"
    AMENDED = "AMENDED"
    SELF = "SELF"
    BUY_BACK = "BUY_BACK"
    MOVED_OUT = "MOVED_OUT"
    MOVED_IN = "MOVED_IN"
    CONTRACT = "CONTRACT"


class InstructionKind(StrEnum):
    RU = "RU"
    RD = "RD"
    SP = "SP"
    NS = "NS"
    RR = "RR"
    TEST = "TEST"
    SUPP = "SUPP"
    ADJ = "ADJ"
    RMR = "RMR"
    """A Dispatch Notice to a must-run unit."""


class CheckKind(StrEnum):
    TEST = "TEST"
    AUDIT = "AUDIT"


MARKETS = (Market.DA, Market.HA)
"""Those that have a gate and take bids."""
DECLARED = {service: service.declaration for service in Service if isinstance(service.declaration, Auctioned)}
"""The declaration of each auctioned service."""
check_services({str(service): declared for service, declared in DECLARED.items()}, set(InstructionKind))

AUCTIONED = tuple(DECLARED)
"""In the order of the auctions."""
UPWARD = tuple(service for service in AUCTIONED if DECLARED[service].direction == Direction.UP)
"""Best first."""
DOWNWARD = tuple(service for service in AUCTIONED if service not in UPWARD)
SUBSTITUTED = UPWARD[:4]
"""Those among which the rational buyer chooses (§8.2.3.6)."""
RESERVES = tuple(service for service in AUCTIONED if DECLARED[service].is_reserve)
REGULATION = tuple(service for service in AUCTIONED if service not in RESERVES)
CONTRACTED = tuple(service for service in Service if service not in AUCTIONED)
ENERGY = Energy.EN
TRADED: tuple[Service | Energy, ...] = (*AUCTIONED, ENERGY)
"""What two SCs may trade."""

REDUCTIONS = frozenset({AwardKind.BUY_BACK, AwardKind.MOVED_OUT})
"""The awards that take MW away from a resource."""
MOVES = frozenset({AwardKind.MOVED_OUT, AwardKind.MOVED_IN})

INTERVALS = (1, 2, 3, 4, 5, 6)

MARKET_NAMES = {Market.DA: "Day-Ahead", Market.HA: "Hour-Ahead"}
SERVICE_NAMES = {service: service.declaration.name for service in Service}
TRADED_NAMES: dict[str, str] = {**{service: SERVICE_NAMES[service] for service in AUCTIONED}, ENERGY: "Energy"}
