"""Makes the reference day from a seed: 351 resources, about 25,000 bids and 45,000 readings, all made up."""

import argparse
import csv
import math
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from random import Random

REFERENCE_DAY = date(2006, 7, 24)
USUAL_SEED = 2006
ZONES = ("NORTH", "CENTRE", "SOUTH")
HOURS = range(1, 25)
INTERVALS = range(1, 7)
SCS = [f"SC{number:02}" for number in range(1, 31)]
SETTINGS = {
    "regulation_minutes": 15,
    "regulation_up_pct": 2,
    "replacement_pct": 3,
    "largest_contingency_mw": 400,
    "deadband_mwh": 0.25,
    "repa_up": 0.05,
    "substitution": "no",
}


@dataclass(frozen=True)
class Product:
    certified_share: float
    """The share of the units that are certified for it."""
    minutes: int
    usual_price: float


SERVICES = {
    "RU": Product(0.4, minutes=15, usual_price=18),
    "RD": Product(0.47, minutes=15, usual_price=14),
    "SP": Product(0.72, minutes=10, usual_price=11),
    "NS": Product(0.74, minutes=8, usual_price=7),
    "RR": Product(0.62, minutes=60, usual_price=4),
}


@dataclass
class Unit:
    code: str
    max_mw: int
    min_mw: int
    ramp: float
    is_metered_by_interval: bool
    certified: dict[str, int] = field(default_factory=dict)


class Case:
    """Collects the rows of each file. Floats only draw the figures; each is written with two decimals."""

    def __init__(self, seed: int) -> None:
        self.random = Random(seed)
        self.files: dict[str, list[dict[str, object]]] = defaultdict(list)

    def add(self, file: str, **cells: object) -> None:
        self.files[file].append(
            {name: f"{cell:.2f}" if isinstance(cell, float) else cell for name, cell in cells.items()}
        )

    def add_hourly(self, file: str, hour: int, **cells: object) -> None:
        self.add(file, date=REFERENCE_DAY, hour=hour, **cells)

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def near(self, figure: float, spread: float) -> float:
        return figure * self.random.uniform(1 - spread, 1 + spread)

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name, rows in self.files.items():
            with (folder / f"{name}.csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, list(dict.fromkeys(column for row in rows for column in row)))
                writer.writeheader()
                writer.writerows(rows)


def load_shape(hour: int) -> float:
    """Return the share of the peak, which falls in hour 16."""
    return 0.8 + 0.2 * math.cos((hour - 16) * math.pi / 12)


def register_unit(case: Case, number: int) -> Unit:
    max_mw = case.random.choice([50, 80, 120, 200, 300, 500])
    unit = Unit(
        code=f"U{number:03}",
        max_mw=max_mw,
        min_mw=max_mw // 5,
        ramp=round(max_mw * case.random.uniform(0.008, 0.03), 1),
        is_metered_by_interval=case.chance(0.88),
    )
    case.add(
        "resources",
        resource=unit.code,
        sc=case.random.choice(SCS),
        zone=case.random.choice(ZONES),
        kind="GENERATOR",
        max_mw=unit.max_mw,
        min_mw=unit.min_mw,
        ramp_mw_min=unit.ramp,
        hydro="yes" if case.chance(0.15) else "no",
    )
    for service, product in SERVICES.items():
        if case.chance(product.certified_share):
            unit.certified[service] = int(min(unit.ramp * product.minutes, (unit.max_mw - unit.min_mw) / 2))
            case.add(
                "certificates", resource=unit.code, service=service, mw=unit.certified[service], valid_from="2006-01-01"
            )
    return unit


def bid(case: Case, unit: Unit, hour: int) -> None:
    for service, certified_mw in unit.certified.items():
        terms = {"resource": unit.code, "service": service}
        if service in ("SP", "NS") and case.chance(0.15):
            terms["contingency_only"] = "yes"
        is_self_provided = case.chance(0.02)
        for market, probability in (("DA", 0.94), ("HA", 0.25)):
            if case.chance(probability):
                mw = round(certified_mw * case.random.uniform(0.3, 0.99), 1)
                price = min(250.0, SERVICES[service].usual_price * case.random.lognormvariate(0, 0.6))
                form = {"self_provided": "yes"} if is_self_provided else {"price": price}
                case.add_hourly("bids", hour, market=market, mw=mw, **terms, **form)


def run_unit(case: Case, unit: Unit, hour: int) -> None:
    schedule = unit.min_mw + (unit.max_mw - unit.min_mw) * case.random.uniform(0.1, 0.75) * load_shape(hour)
    case.add_hourly("schedules", hour, market="DA", resource=unit.code, mw=schedule)
    ordered_mw = 0.0
    if unit.certified and case.chance(0.085):
        service = case.random.choice(list(unit.certified))
        called_mw = unit.certified[service] * case.random.uniform(0.1, 0.5)
        ordered_mw = -called_mw if service == "RD" else called_mw
        for interval in INTERVALS:
            case.add_hourly("dispatch", hour, interval=interval, resource=unit.code, service=service, mw=called_mw)
    if case.chance(0.018):
        derated = unit.max_mw * case.random.uniform(0.3, 0.9)
        case.add_hourly("outages", hour, interval=case.random.choice(INTERVALS), resource=unit.code, max_mw=derated)
    level = max(0.0, schedule + ordered_mw * case.random.choice([1, 1, 0.6]))
    read_meter(case, unit.code, hour, mw=level, by_interval=unit.is_metered_by_interval)


def read_meter(case: Case, code: str, hour: int, *, mw: float, by_interval: bool) -> None:
    if not by_interval:
        case.add_hourly("meter", hour, resource=code, mwh=case.near(mw, 0.02))
        return
    for interval in INTERVALS:
        case.add_hourly("meter", hour, interval=interval, resource=code, mwh=case.near(mw / 6, 0.02))


def add_demand_and_interchange(case: Case) -> None:
    for zone in ZONES:
        for sc in case.random.sample(SCS, 15):
            code = f"LOAD_{zone}_{sc}"
            peak_mw = case.random.uniform(200, 1200)
            case.add("resources", resource=code, sc=sc, zone=zone, kind="LOAD", max_mw=1500)
            for hour in HOURS:
                schedule = peak_mw * load_shape(hour)
                case.add_hourly("schedules", hour, market="DA", resource=code, mw=schedule)
                if case.chance(0.6):
                    case.add_hourly("schedules", hour, market="HA", resource=code, mw=case.near(schedule, 0.04))
                read_meter(case, code, hour, mw=case.near(schedule, 0.03), by_interval=True)
        for kind in ("IMPORT", "EXPORT"):
            code = f"{kind}_{zone}"
            firm = "yes" if case.chance(0.6) else "no"
            case.add(
                "resources", resource=code, sc=case.random.choice(SCS), zone=zone, kind=kind, max_mw=300, firm=firm
            )
            for hour in HOURS:
                case.add_hourly("schedules", hour, market="DA", resource=code, mw=case.random.uniform(20, 200))


def add_market_events(case: Case, units: list[Unit]) -> None:
    for hour in HOURS:
        if case.chance(0.37):
            case.add_hourly("congestion", hour, market="DA" if case.chance(0.85) else "HA")
        for zone in ZONES:
            hourly_price = case.near(70 * load_shape(hour), 0.2)
            for interval in INTERVALS:
                case.add_hourly("energy_prices", hour, interval=interval, zone=zone, price=case.near(hourly_price, 0.1))
    for _ in range(40):
        seller, buyer = case.random.sample(SCS, 2)
        terms = {"zone": case.random.choice(ZONES), "service": case.random.choice(list(SERVICES))}
        hour = case.random.choice(HOURS)
        case.add_hourly("trades", hour, market="DA", seller=seller, buyer=buyer, mw=case.random.uniform(1, 20), **terms)
    for hour, service in ((7, "SP"), (20, "RU")):
        case.add_hourly("amendments", hour, zone=case.random.choice(ZONES), service=service, mw=15)
    for unit in case.random.sample([unit for unit in units if unit.certified], 20):
        service = case.random.choice(list(unit.certified))
        required_mw = unit.certified[service]
        figures = {"required_mw": required_mw, "delivered_mw": required_mw * case.random.choice([0.0, 0.9, 1.0])}
        case.add_hourly(
            "tests", case.random.choice(HOURS), resource=unit.code, service=service, kind="AUDIT", **figures
        )


def write_reference_day(folder: Path, seed: int = USUAL_SEED, unit_count: int = 300) -> Path:
    """The same seed always gives the same files."""
    case = Case(seed)
    for name, value in SETTINGS.items():
        case.add("rules", name=name, value=value)
    for zone in ZONES:
        case.add("zones", zone=zone)
    for sc in SCS:
        case.add("participants", sc=sc)
    units = [register_unit(case, number) for number in range(unit_count)]
    for hour in HOURS:
        for unit in units:
            bid(case, unit, hour)
            run_unit(case, unit, hour)
    add_demand_and_interchange(case)
    add_market_events(case, units)
    case.write(folder)
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="The folder for the case.")
    parser.add_argument("--seed", type=int, default=USUAL_SEED)
    chosen = parser.parse_args()
    print(f"The case is in {write_reference_day(chosen.out, chosen.seed)}.")
