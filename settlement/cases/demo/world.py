"""The demo's zones, participants, resources and accounts. None of them exists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from random import Random

from market.rules.safeguards import SAFEGUARDS
from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.roles import SC_USERS, Role
from portal.intake.models import Submission
from portal.intake.operations import submit_records
from portal.intake.sheets import Intake
from portal.refusals import Refused

Record = Mapping[str, object]
"""One row, as a program would send it."""

ZONES = {"NORTH": "Northern zone", "CENTRAL": "Central zone", "SOUTH": "Southern zone"}
PARTICIPANTS = {
    "ALDER": "Alder Energy",
    "BIRCH": "Birch Power",
    "CEDAR": "Cedar Hydro",
    "DELTA": "Delta Municipal",
    "ELM": "Elm Trading",
    "FIR": "Fir Électricité",
}
HOME_SC = "ALDER"
BUYER_SC = "DELTA"
"""It serves more load than its plants cover, and has a login so that a visitor can take both sides of a trade."""
INTERTIE = "NORTH_TIE"
LEFT_TO_THE_VISITOR = "ALDER_GAS1"
"""The made-up traders place no bids for it on open days."""

ACCOUNTS = {
    "trader": Role.TRADER,
    "buyer": Role.TRADER,
    "viewer": Role.VIEWER,
    "sc-admin": Role.SC_ADMIN,
    "operator": Role.OPERATOR,
    "compliance": Role.COMPLIANCE,
    "settlements": Role.SETTLEMENTS,
    "auditor": Role.AUDITOR,
    "admin": Role.ISO_ADMIN,
}
SETTINGS = {
    "replacement_pct": "2",
    "deadband_mwh": "0.25",
    "repa_up": "0.05",
    "revision_minutes": "20",
    "statement_delay_days": "0",
    "dispute_window_days": "3",
    **dict.fromkeys(SAFEGUARDS, "yes"),
}
_LOAD_PERCENT = (58, 55, 53, 52, 54, 59, 67, 74, 77, 79, 81, 83, 85, 87, 89, 91, 94, 96, 93, 88, 82, 75, 68, 62, 55)


@dataclass(frozen=True)
class Plant:
    code: str
    sc: str
    zone: str
    kind: str
    max_mw: int
    ramp: int | None
    services: tuple[str, ...]
    cost: int
    """Its energy cost in $/MWh, which also steers its bids."""


BASE_PLANTS = {
    zone: Plant(f"{sc}_BASE", sc, zone, "GENERATOR", max_mw=2000, ramp=10, services=(), cost=20)
    for zone, sc in zip(ZONES, ("BIRCH", "CEDAR", "ELM"), strict=True)
}
"""By zone, the plant whose SC sells the energy that the others lack there, and buys what they have to spare."""


def _plants() -> list[Plant]:
    chance = Random(7)
    zones = list(ZONES)
    plants = []
    designs = (
        ("GAS1", ("RU", "RD", "SP", "NS", "RR")),
        ("GAS2", ("RU", "RD", "SP")),
        ("HYDRO", ("RU", "RD", "SP", "NS")),
        ("PEAK", ("NS", "RR")),
    )
    for number, sc in enumerate(PARTICIPANTS):
        for offset, (name, services) in enumerate(designs):
            code = f"{sc}_{name}"
            size = chance.randrange(180, 420, 10)
            ramp = chance.randint(5, 11)
            cost = chance.randint(24, 62)
            if code == "ALDER_HYDRO":  # It is the cheapest, so that the home SC holds reserve and is called.
                cost = 8
            zone = zones[(number + offset) % 3]
            plants.append(Plant(code, sc, zone, "GENERATOR", max_mw=size, ramp=ramp, services=services, cost=cost))
        for offset in (0, 1):
            code = f"{sc}_LOAD{offset + 1}"
            zone = zones[(number + offset) % 3]
            plants.append(Plant(code, sc, zone, "LOAD", max_mw=260 + 130 * number, ramp=None, services=(), cost=0))
    return [
        *plants,
        Plant("ALDER_BATTERY", "ALDER", "SOUTH", "NON_GENERATOR", 60, ramp=30, services=("RU", "RD", "SP"), cost=70),
        Plant("DELTA_PUMPS", "DELTA", "CENTRAL", "LOAD", max_mw=120, ramp=None, services=("NS", "RR"), cost=140),
        Plant("ELM_IMPORT", "ELM", "NORTH", "IMPORT", max_mw=300, ramp=None, services=("SP", "NS", "RR"), cost=38),
        Plant("FIR_EXPORT", "FIR", "SOUTH", "EXPORT", max_mw=150, ramp=None, services=(), cost=0),
        *BASE_PLANTS.values(),
    ]


PLANTS = _plants()


def load_percent(day: date, hour: int) -> int:
    """The hour's demand as a percentage of the loads' size. Weekends are lower."""
    weekend_dip = 7 if day.weekday() >= 5 else 0
    return _LOAD_PERCENT[hour - 1] - weekend_dip


def send(actor: Actor, sheet: str, rows: Sequence[Record]) -> Submission | None:
    return submit_records(sheet, Intake(actor), rows, "demo").receipt if rows else None


def send_what_is_allowed(actor: Actor, sheet: str, rows: Sequence[Record]) -> Submission | None:
    """A visitor may have changed a limit or a setting. The rows that this rules out are dropped."""
    try:
        return send(actor, sheet, rows)
    except Refused as refusal:
        refused = {fault.row for fault in refusal.faults}
        rest = [row for number, row in enumerate(rows, 1) if number not in refused]
        return send_what_is_allowed(actor, sheet, rest) if len(rest) < len(rows) else None


def sc_of_account(name: str) -> str | None:
    if ACCOUNTS[name] not in SC_USERS:
        return None
    return BUYER_SC if name == "buyer" else HOME_SC


def add_account(name: str, password: str) -> None:
    _add_user(name, ACCOUNTS[name], sc=sc_of_account(name), password=password)


def bot_name(sc: str) -> str:
    return f"{sc.lower()}-bot"


def as_trader(actor: Actor, sc: str) -> Actor:
    return replace(actor, user=User.objects.get(username=bot_name(sc)))


def create(actor: Actor, first_day: date, passwords: dict[str, str]) -> None:
    send(actor, "rules", [{"name": name, "value": value} for name, value in SETTINGS.items()])
    send(actor, "zones", [{"zone": code, "name": name} for code, name in ZONES.items()])
    address = "Settlements Office\n1 Example Street\nSampletown"
    send(actor, "participants", [{"sc": code, "name": name, "address": address} for code, name in PARTICIPANTS.items()])
    send(actor, "resources", [_registration(plant) for plant in PLANTS])
    since = first_day - timedelta(200)
    certified = [(plant, service) for plant in PLANTS for service in plant.services]
    certified += [(plant, service) for plant in PLANTS if plant.code.endswith("HYDRO") for service in ("VS", "BS")]
    rows = [
        {"resource": plant.code, "service": service, "mw": plant.max_mw, "valid_from": since}
        for plant, service in certified
    ]
    submit_records("certificates", Intake(actor, is_case=True), rows, "demo")
    contract = {"resource": "CEDAR_HYDRO", "valid_from": since, "monthly_payment": 12000}
    send(
        actor,
        "contracts",
        [contract | {"service": "VS"}, contract | {"service": "BS", "energy_price": 90, "startup_payment": 2500}],
    )
    for name in ACCOUNTS:
        if name in passwords:
            add_account(name, passwords[name])
    for sc in PARTICIPANTS:
        _add_user(bot_name(sc), Role.TRADER, sc=sc, password=None)


def _registration(plant: Plant) -> Record:
    has_contact = plant.code != "ALDER_PEAK"  # One is left for the visitor to fill in.
    return {
        "resource": plant.code,
        "sc": plant.sc,
        "zone": plant.zone,
        "kind": plant.kind,
        "max_mw": plant.max_mw,
        "min_mw": plant.max_mw // 10 if "GAS" in plant.code else 0,
        "ramp_mw_min": plant.ramp,
        "hydro": plant.code.endswith("HYDRO"),
        "intertie": INTERTIE if plant.kind == "IMPORT" else "",
        "contact": f"Shift supervisor, 555-01{PLANTS.index(plant):02}" if has_contact else "",
    }


def _add_user(name: str, role: str, sc: str | None, password: str | None) -> None:
    user = User(username=name, email=f"{name}@example.org" if password else "", role=role, participant_id=sc)
    user.set_password(password)
    user.save()
