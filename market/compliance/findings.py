"""What a test found, in its service's own terms, and whether that passes (§8.10A-F, §8.10.1)."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from market.compliance.models import Check
from market.registry import columns
from market.registry.bounds import size_problem
from market.rules.capability import ramp_minutes
from market.rules.eligibility import Standing, Status
from market.rules.numbers import ZERO
from market.rules.records import Resource
from market.rules.settings import Settings
from market.rules.terms import AUCTIONED, Service
from portal.files.columns import Flag, Number
from portal.files.reader import Row
from portal.wording import counted, shown

BLACK_START_MINUTES = 10
"""From the instruction to a start from a dead bus (§8.4.3(c))."""
_OVERSHOOT = 2
"""A unit can run somewhat above its size, but not this many times."""

_MVAR = Number("required_mvar", "Voltage Support only.", None, unit="MVAr", places=4, least=Decimal("0.0001"))
_POWER_FACTOR = Number("required_power_factor", "Voltage Support only: leading or lagging.", None, places=3, most=1)
VOLTAGE_TERMS = (
    _MVAR,
    replace(_MVAR, name="delivered_mvar", least=0),
    _POWER_FACTOR,
    replace(_POWER_FACTOR, name="power_factor", help="The one that it reached. Further from 1 is better."),
)
BLACK_START_TERMS = (
    Flag("started", "Black Start only.", None),
    Number("start_minutes", f"From the instruction to the start. More than {BLACK_START_MINUTES} fail.", None),
    Number("test_mwh", "What it produced in a Black Start test. Its contract pays for it.", None, unit="MWh", places=4),
)
REQUIRED_MW = Number("required_mw", "For Voltage Support, MVAr.", unit="MW", places=4, least=Decimal("0.0001"))
DELIVERED_MW = columns.mw_column("delivered_mw")
_OWN_TERMS = {Service.VS: VOLTAGE_TERMS, Service.BS: BLACK_START_TERMS}


def allowed_minutes(service: Service, settings: Settings) -> Decimal:
    """How long a full response may take."""
    return ramp_minutes(service, ZERO, settings)


def complete(row: Row, certified_mw: Decimal | None) -> Iterator[tuple[str, str]]:
    """Fill in the required and delivered figures from the service's own terms. Yields each column at fault, and why."""
    for service, terms in _OWN_TERMS.items():
        for column in terms:
            if row.service != service and getattr(row, column.name) is not None:
                yield column.name, f"is only for a test of {service}"
    if row.service == Service.VS:
        row.required_mw = row.required_mw if row.required_mvar is None else row.required_mvar
        row.delivered_mw = row.delivered_mw if row.delivered_mvar is None else row.delivered_mvar
        if (row.required_power_factor is None) != (row.power_factor is None):
            yield "power_factor", "give both the required power factor and the one reached, or neither"
    if row.service == Service.BS and row.started is not None:
        row.required_mw = row.required_mw or certified_mw
        row.delivered_mw = row.required_mw if row.started else ZERO
        if row.started and row.start_minutes is None:
            yield "start_minutes", "is needed for a unit that started"
    for name in ("required_mw", "delivered_mw"):
        if getattr(row, name) is None:
            yield name, "is empty, but a value is required"


def impossible(row: Row, resource: Resource, standing: Standing) -> Iterator[tuple[str, str]]:
    """Each column of a completed result that cannot be true of this resource, and why."""
    if standing.status in (Status.UNCERTIFIED, Status.PENDING):
        yield "service", f"{standing.reason}, so it had nothing to be tested for"
    bounds = {
        "required_mw" if row.required_mvar is None else "required_mvar": 1,
        "delivered_mw" if row.delivered_mvar is None else "delivered_mvar": _OVERSHOOT,
        "test_mwh": _OVERSHOOT,
    }
    for name, times in bounds.items():
        if problem := size_problem(resource, getattr(row, name), times):
            yield name, problem
    if row.available_through and row.available_through >= row.date:
        yield "available_through", f"must be before the day of the result, {row.date}"


def other_failure(row: Row, settings: Settings) -> str:
    """Why it fails whatever its MW, if it does."""
    if row.service in AUCTIONED and (row.response_seconds or 0) > 60 * allowed_minutes(row.service, settings):
        return Check.OtherFailure.LATE
    if row.started and (row.start_minutes or 0) > BLACK_START_MINUTES:
        return Check.OtherFailure.LATE
    if row.power_factor is not None and row.power_factor > (row.required_power_factor or 0):
        return Check.OtherFailure.POWER_FACTOR
    return ""


def in_words(check: Check) -> str:
    if check.delivered_mw is None:
        return ""
    unit = "MVAr" if check.service == Service.VS else "MW"
    found = f"{shown(check.delivered_mw)} of {shown(check.required_mw)} {unit}"
    if check.power_factor is not None:
        found += f", at a power factor of {shown(check.power_factor)} for {shown(check.required_power_factor)}"
    if check.started is not None:
        found = f"Started in {shown(check.start_minutes)} minutes" if check.started else "Did not start"
    if check.response_seconds is not None:
        found += f", after {counted(check.response_seconds, 'second')}"
    return f"{found}. {check.get_other_failure_display()}." if check.other_failure else f"{found}."
