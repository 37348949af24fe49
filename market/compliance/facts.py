"""The technical facts that an application states, by service (§8.4)."""

from market.registry import columns
from market.registry.models import Resource
from market.rules.terms import REGULATION, RESERVES, ResourceKind, Service
from portal.files.columns import Column, Flag, Number
from portal.files.reader import Row
from portal.refusals import Fault
from portal.wording import shown

_COMMON = (
    columns.mw_column(help="The capacity to be certified."),
    Column("communications", "The link for dispatch instructions, and the 24-hour contact (§8.4.5)."),
    Column("metering", "The meter's type and place (§8.4.6)."),
)
_RANGE = (
    columns.mw_column("lowest_mw", "The bottom of its range for this service."),
    columns.mw_column("highest_mw", "The top."),
)
_RAMP_UP = Number("ramp_up", "§8.4.1(a)", unit="MW/min", places=6)
_ENDURANCE = Number("endurance", "How long it can keep up full output (§8.4.4).", unit="hours")
_POWER_FACTOR = tuple(Number(f"power_factor_{side}", "§8.2.3.4", places=3, most=1) for side in ("leading", "lagging"))
_REGULATION = (
    *_RANGE,
    _RAMP_UP,
    Number("ramp_down", "§8.4.1(a)", unit="MW/min", places=6),
    Flag("agc", "It is under automatic generation control (§8.4.1.1)."),
    Flag("telemetry", "Its telemetry shows whether it is on AGC (§8.4.1.1(d))."),
)
_RESERVE = (*_RANGE, _RAMP_UP, _ENDURANCE, Flag("telemetry", "The ISO can see its output in real time."))
_IMPORT = (
    Column("delivery_point", "Imports only: the scheduling point and control area.", ""),
    Flag("dynamic_scheduling", "Imports only.", False),
)

FACTS: dict[Service, tuple[Column, ...]] = {
    **dict.fromkeys(REGULATION, (*_COMMON, *_REGULATION, *_IMPORT)),
    **dict.fromkeys(RESERVES, (*_COMMON, *_RESERVE, *_IMPORT)),
    Service.VS: (*_COMMON, *_POWER_FACTOR, Flag("voltage_regulator", "It has an automatic one (§8.4.1.2).")),
    Service.BS: (
        *_COMMON,
        *_POWER_FACTOR,
        _ENDURANCE,
        Number("start_time", "From a dead bus, after the instruction (§8.4.3(c)).", unit="minutes"),
    ),
}


def fact_faults(resource: Resource, form: Row) -> list[Fault]:
    """Only what cannot be true or is missing. Whether the facts are good enough is for staff to judge."""
    faults = []
    if not 0 < form.mw <= resource.max_mw:
        faults.append(Fault(f"must be above 0 and at most the resource's {shown(resource.max_mw)} MW", "mw"))
    if hasattr(form, "lowest_mw") and not form.lowest_mw <= form.highest_mw <= resource.max_mw:
        faults.append(Fault(f"must be from lowest_mw to the resource's {shown(resource.max_mw)} MW", "highest_mw"))
    if resource.kind == ResourceKind.IMPORT and not getattr(form, "delivery_point", True):
        faults.append(Fault("an import must say where it delivers", "delivery_point"))
    return faults
