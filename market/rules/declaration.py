"""What the declaration of a service says. The declarations themselves are the members of `terms.Service`."""

from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, fields
from decimal import Decimal
from enum import Enum, auto

from market.rules.settings import Settings


class Direction(Enum):
    """Which way a resource moves when it is called. The services of one direction share its capacity."""

    UP = auto()
    DOWN = auto()


class Basis(Enum):
    """What an SC's share of a service goes by (§8.6.1)."""

    DEMAND = auto()
    SPINNING = auto()
    """The spinning part of the operating reserve that its resources call for."""
    NON_SPINNING = auto()
    """The rest of that reserve."""
    DEVIATION = auto()
    """Its deviations first, and then its demand, in one obligation for both markets (§8.12.3A)."""

    @property
    def is_operating_reserve(self) -> bool:
        return self in (Basis.SPINNING, Basis.NON_SPINNING)


@dataclass(frozen=True, kw_only=True)
class Contracted:
    name: str
    kinds: Set[str]
    """The kinds of resource that may give it."""


@dataclass(frozen=True, kw_only=True)
class Auctioned:
    name: str
    kinds: Set[str]
    """The kinds of resource that may offer it."""
    direction: Direction
    minutes: int | str
    """How long a full response may take, or the name of the setting that says so."""
    basis: Basis
    oasis: str
    """Its `anc_type` in the public reports."""
    percent: str = ""
    """The setting that gives its requirement as a percentage of demand. Operating reserve has its own formula."""
    is_reserve: bool = False
    """It waits to be called, and is not paid while unavailable (§8.10.2). Regulation is not one."""
    starts_off_line: bool = False
    """A unit need not be running, so a row's delay counts against its minutes, and its `min_mw` may be 0."""

    def response_minutes(self, settings: Settings) -> Decimal:
        return Decimal(getattr(settings, self.minutes) if isinstance(self.minutes, str) else self.minutes)


class BadService(Exception):
    """A service's declaration lacks something, or asks for what the markets cannot do."""


def check_services(declared: Mapping[str, Auctioned], instructions: Set[str]) -> None:
    if faults := [*_own_faults(declared, instructions), *_joint_faults(declared)]:
        raise BadService(" ".join(faults))


def _own_faults(declared: Mapping[str, Auctioned], instructions: Set[str]) -> Iterator[str]:
    settings = {field.name for field in fields(Settings)}
    for code, service in declared.items():
        if not isinstance(service.direction, Direction) or not isinstance(service.basis, Basis):
            yield f"{code} needs a Direction and a Basis."
            continue
        if not (service.name and service.kinds and service.oasis):
            yield f"{code} needs a name, the kinds that may offer it and an OASIS code."
        if not (service.minutes in settings if isinstance(service.minutes, str) else service.minutes > 0):
            yield f"{code}'s minutes must be above 0, or name a setting."
        if not service.basis.is_operating_reserve and service.percent not in settings:
            yield f"{code}'s percent must name the setting that gives its requirement."
        if code not in instructions:
            yield f"{code} must also be an InstructionKind, or it can never be called."


def _joint_faults(declared: Mapping[str, Auctioned]) -> Iterator[str]:
    services = declared.values()
    if len({service.oasis for service in services}) < len(services):
        yield "Two services have the same OASIS code."
    for basis in (Basis.SPINNING, Basis.NON_SPINNING):
        if sum(service.basis == basis for service in services) != 1:
            yield f"Exactly one service must have the basis {basis.name}."
    if sum(service.direction == Direction.DOWN for service in services) != 1:
        yield "Exactly one service must be downward: the auctions share capacity only among upward ones."
    upward = [code for code, service in declared.items() if service.direction == Direction.UP]
    if upward[:4] != ["RU", "SP", "NS", "RR"]:
        yield "The upward services must begin with RU, SP, NS and RR, which the substitution search chooses among."
