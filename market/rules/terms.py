"""The tariff's vocabulary."""

from enum import StrEnum

SYSTEM = "SYSTEM"
"""The one region of an hour that is not congested."""

ISO = "ISO"
"""The ISO's own account."""


class Market(StrEnum):
    DA = "DA"
    HA = "HA"
    RT = "RT"
    """A purchase in real time. It has awards, but no gate, bids or prices of its own."""


class Service(StrEnum):
    RU = "RU"
    RD = "RD"
    SP = "SP"
    NS = "NS"
    RR = "RR"
    VS = "VS"
    BS = "BS"


class ResourceKind(StrEnum):
    GENERATOR = "GENERATOR"
    SYSTEM_UNIT = "SYSTEM_UNIT"
    NON_GENERATOR = "NON_GENERATOR"
    IMPORT = "IMPORT"
    LOAD = "LOAD"
    EXPORT = "EXPORT"


class AwardKind(StrEnum):
    SOLD = "SOLD"
    AMENDED = "AMENDED"
    SELF = "SELF"
    BUY_BACK = "BUY_BACK"
    MOVED_OUT = "MOVED_OUT"
    MOVED_IN = "MOVED_IN"


class InstructionKind(StrEnum):
    RU = "RU"
    RD = "RD"
    SP = "SP"
    NS = "NS"
    RR = "RR"
    TEST = "TEST"
    SUPP = "SUPP"
    ADJ = "ADJ"


class CheckKind(StrEnum):
    TEST = "TEST"
    AUDIT = "AUDIT"


MARKETS = (Market.DA, Market.HA)
"""Those that have a gate and take bids."""
AUCTIONED = (Service.RU, Service.RD, Service.SP, Service.NS, Service.RR)
"""In the order of the auctions."""
UPWARD = (Service.RU, Service.SP, Service.NS, Service.RR)
"""Best first."""
RESERVES = (Service.SP, Service.NS, Service.RR)
CONTRACTED = (Service.VS, Service.BS)

REDUCTIONS = frozenset({AwardKind.BUY_BACK, AwardKind.MOVED_OUT})
"""The awards that take MW away from a resource."""
MOVES = frozenset({AwardKind.MOVED_OUT, AwardKind.MOVED_IN})

UNITS = frozenset({ResourceKind.GENERATOR, ResourceKind.SYSTEM_UNIT, ResourceKind.NON_GENERATOR})
SUPPLY = UNITS | {ResourceKind.IMPORT}

INTERVALS = (1, 2, 3, 4, 5, 6)

MARKET_NAMES = {Market.DA: "Day-Ahead", Market.HA: "Hour-Ahead"}
SERVICE_NAMES = {
    Service.RU: "Regulation Up",
    Service.RD: "Regulation Down",
    Service.SP: "Spinning Reserve",
    Service.NS: "Non-Spinning Reserve",
    Service.RR: "Replacement Reserve",
    Service.VS: "Voltage Support",
    Service.BS: "Black Start",
}
