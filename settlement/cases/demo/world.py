"""The demo's zones, participants, resources and accounts. None of them exists."""

from dataclasses import dataclass
from datetime import date, timedelta
from random import Random
from typing import Any

from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.roles import SC_USERS, Role
from portal.intake.operations import submit_records
from portal.intake.sheets import Intake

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
LEFT_TO_THE_VISITOR = "ALDER_GAS1"
"""The made-up traders place no bids for it on open days."""

ACCOUNTS = {
    "trader": Role.TRADER,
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
    "statement_delay_days": "0",
    "dispute_window_days": "3",
}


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


def _plants() -> list[Plant]:
    chance, zones, plants = Random(7), list(ZONES), []
    designs = (
        ("GAS1", ("RU", "RD", "SP", "NS", "RR")),
        ("GAS2", ("RU", "RD", "SP")),
        ("HYDRO", ("RU", "RD", "SP", "NS")),
        ("PEAK", ("NS", "RR")),
    )
    for number, sc in enumerate(PARTICIPANTS):
        for offset, (name, services) in enumerate(designs):
            size, ramp, cost = chance.randrange(180, 420, 10), chance.randint(5, 11), chance.randint(24, 62)
            plants.append(
                Plant(f"{sc}_{name}", sc, zones[(number + offset) % 3], "GENERATOR", size, ramp, services, cost)
            )
        for offset in (0, 1):
            plants.append(
                Plant(
                    f"{sc}_LOAD{offset + 1}", sc, zones[(number + offset) % 3], "LOAD", 260 + 130 * number, None, (), 0
                )
            )
    return [
        *plants,
        Plant("ALDER_BATTERY", "ALDER", "SOUTH", "NON_GENERATOR", 60, 30, ("RU", "RD", "SP"), 70),
        Plant("DELTA_PUMPS", "DELTA", "CENTRAL", "LOAD", 120, None, ("NS", "RR"), 140),
        Plant("ELM_IMPORT", "ELM", "NORTH", "IMPORT", 300, None, ("SP", "NS", "RR"), 38),
        Plant("FIR_EXPORT", "FIR", "SOUTH", "EXPORT", 150, None, (), 0),
    ]


PLANTS = _plants()


def send(actor: Actor, sheet: str, rows: list[dict[str, Any]]) -> None:
    if rows:
        submit_records(sheet, Intake(actor), rows, "demo")


def bot_name(sc: str) -> str:
    return f"{sc.lower()}-bot"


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
    for name, role in ACCOUNTS.items():
        _add_user(name, role, HOME_SC if role in SC_USERS else None, passwords[name])
    for sc in PARTICIPANTS:
        _add_user(bot_name(sc), Role.TRADER, sc, None)


def _registration(plant: Plant) -> dict[str, Any]:
    return {
        "resource": plant.code,
        "sc": plant.sc,
        "zone": plant.zone,
        "kind": plant.kind,
        "max_mw": plant.max_mw,
        "min_mw": plant.max_mw // 10 if "GAS" in plant.code else 0,
        "ramp_mw_min": plant.ramp,
        "hydro": plant.code.endswith("HYDRO"),
    }


def _add_user(name: str, role: str, sc: str | None, password: str | None) -> None:
    user = User(username=name, email=f"{name}@example.org" if password else "", role=role, participant_id=sc)
    user.set_password(password)
    user.save()
