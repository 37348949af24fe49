"""The columns that many files share, with the tariff's own spellings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from market.registry.queries import approved, zone_codes
from market.registry.setting_sheet import is_off_ahead
from market.rules.terms import (
    AUCTIONED,
    DECLARED,
    ENERGY,
    MARKET_NAMES,
    MARKETS,
    SERVICE_NAMES,
    SYSTEM,
    TRADED,
    Market,
    Service,
)
from portal.accounts.models import Participant, User
from portal.files.columns import REQUIRED, Choice, Day, Hour, Number, Report
from portal.files.form_columns import Lookup

SERVICE_SPELLINGS: dict[str, str] = {
    **{name: code for code, name in SERVICE_NAMES.items()},
    **{declared.oasis: code for code, declared in DECLARED.items() if declared.oasis != code},
    "ARGU": Service.RU,
    "ARGD": Service.RD,
    "ASPN": Service.SP,
    "ANSP": Service.NS,
    "AREP": Service.RR,
    "REGDN": Service.RD,
    "NSPIN": Service.NS,
    "Reg Up": Service.RU,
    "Reg Down": Service.RD,
    "Spinning": Service.SP,
    "Spin": Service.SP,
    "Non-Spinning": Service.NS,
    "Non-Spin": Service.NS,
    "Replacement": Service.RR,
}
_MARKET_SPELLINGS: dict[str, str] = {
    **{name: code for code, name in MARKET_NAMES.items()},
    "DAM": Market.DA,
    "HASP": Market.HA,
}

OPERATORS_HEADERS = {
    "market": ("Market run ID", "Market type"),
    "date": (
        "Delivery date",
        "OPR_DT",
        "OPR_DATE",
        "Operating day",
        "Operating date",
        "Oper day",
        "Trading date",
        "Settlement date",
    ),
    "hour": ("OPR_HR", "Delivery hour", "Trade hour", "Trading hour", "Operating hour", "Hr ending"),
    "interval": ("Interval", "OPR_INTERVAL", "Delivery interval", "Interval number", "Trade interval"),
    "resource": ("Resource ID", "Resource name", "RSRC_ID", "RES_ID", "Meter ID", "Meter name", "Meter"),
    "zone": ("Node", "Node ID", "Pnode name", "Settlement point", "Settlement point name", "Zone name", "Location"),
    "service": ("ANC_TYPE", "AS type", "Ancillary type", "Ancillary service", "Product"),
}
"""How other operators and meters head the market's columns."""

ENERGY_PRICE_HEADERS = {"price": ("LMP", "LBMP", "Settlement point price", "Energy price")}
_OASIS_PRICE = {"price": ("MW", "PRC", "VALUE")}
OASIS_PRICES = (
    Report("an OASIS price report", header="LMP_TYPE", wanted="LMP", synonyms=_OASIS_PRICE),
    Report("an OASIS price report", header="XML_DATA_ITEM", wanted="LMP_PRC", synonyms=_OASIS_PRICE),
)


def _as_options(codes: Iterable[str]) -> list[tuple[str, str]]:
    return [(code, code) for code in codes]


def resource_options(user: User) -> list[tuple[str, str]]:
    return _as_options(approved().visible_to(user).order_by("code").values_list("code", flat=True))


def sc_options(user: User) -> list[tuple[str, str]]:
    """Every SC's code is known to the others, because they trade."""
    return _as_options(
        Participant.objects.filter(kind=Participant.Kind.SC).order_by("code").values_list("code", flat=True)
    )


def service_column(services: Sequence[str] = AUCTIONED, help: str = "") -> Choice:
    return Choice("service", help, choices=services, spellings=SERVICE_SPELLINGS)


def market_column(default: object = REQUIRED) -> Choice:
    return Choice("market", "", default, choices=MARKETS, spellings=_MARKET_SPELLINGS)


def mw_column(name: str = "mw", help: str = "", default: object = REQUIRED, places: int = 4, least: int = 0) -> Number:
    return Number(name, help, default, unit="MW", places=places, least=least)


def ramp_column(help: str) -> Number:
    return Number("ramp_mw_min", help, None, unit="MW/min", places=6)


def energy_price_column(name: str = "price", help: str = "", default: object = REQUIRED) -> Number:
    return Number(name, help, default, unit="$/MWh", places=5, least=-1_000_000)


MARKET = market_column()
DATE = Day("date", "The Trading Day.", aliases=["trading_day", "trade_date"])
HOUR = Hour(
    "hour",
    "Hour-ending. When the clocks change, 25 is the repeated hour, or one is absent.",
    aliases=["he", "hour_ending"],
)
INTERVAL = Number("interval", "1 to 6; empty for the whole hour.", None, places=0, least=1, most=6)
RESOURCE = Lookup("resource", options=resource_options)
ZONE = Lookup("zone", options=lambda user: _as_options(zone_codes()))
REGION = Lookup(
    "zone", "SYSTEM, unless the hour is congested.", options=lambda user: _as_options([SYSTEM, *zone_codes()])
)
SERVICE = service_column()


@dataclass(frozen=True)
class _Traded(Choice):
    def offered(self) -> Sequence[str]:
        return AUCTIONED if is_off_ahead("settle_energy") else self.choices


TRADED_SERVICE = _Traded(
    "service", "A service, or EN for energy.", choices=TRADED, spellings=SERVICE_SPELLINGS | {"Energy": ENERGY}
)
VALID_FROM = Day("valid_from")
VALID_TO = Day("valid_to", "Inclusive; empty for no end.", None, latest=date.max)
RATE_CAP = Number("rate_cap", "A cost-based seller bids no higher, and is paid its bid.", None, unit="$/MW")
