"""Makes the case `ercot-offers` from one day of ERCOT's 2-Day Ancillary Services Reports (NP3-911-ER).

Download a day's zip file from the report's page among ERCOT's data products, unpack it, and give that folder. The
published figures use 2024-11-03, a 25-hour day, whose files were posted on 2024-11-05. Each step of an aggregate offer
curve becomes one bid, and the requirement is what ERCOT cleared plus what was self-arranged.
"""

import argparse
import csv
import os
import sys
from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

from benchmarks.common import OWN_CASES, measure
from benchmarks.reference_day import Case
from market.rules.trading_time import hours_of

CURVES = {"REGUP": "RU", "REGDN": "RD", "RRSPFR": "SP", "ONNS": "NS", "OFFNS": "NS"}
QUANTITIES = {"REGUP": "RU", "REGDN": "RD", "RRSPFR": "SP", "NSPIN": "NS"}
SIZE_MW = 20_000
"""Large enough that no resource's own limits bind."""


def report_rows(folder: Path, name: str) -> Iterator[tuple[date, int, list[Decimal]]]:
    """Yield each row's day, hour and figures. ERCOT counts a clock-change day's hours in order."""
    paths = list(folder.glob(f"2d_{name}-*.csv"))
    if len(paths) != 1:
        sys.exit(f"{folder} must hold exactly one file named like 2d_{name}-05-NOV-24.csv.")
    with paths[0].open(newline="") as file:
        for day_text, hour_text, *figures in list(csv.reader(file))[1:]:
            day = datetime.strptime(day_text, "%m/%d/%Y").date()  # noqa: DTZ007
            hours = hours_of(day, "America/Los_Angeles")
            yield day, hours[int(hour_text) - 1], [Decimal(figure or 0) for figure in figures]


def write_case(reports: Path, folder: Path) -> None:
    case = Case(seed=0)
    case.add("zones", zone="TEXAS")
    case.add("participants", sc="OFFERS")
    case.add("rules", name="price_cap", value=9000)
    case.add("rules", name="substitution", value="no")
    services = {}

    def offer(day: date, hour: int, code: str, service: str, **terms: object) -> None:
        services[code] = service
        case.add("bids", market="DA", date=day, hour=hour, resource=code, service=service, **terms)

    for name, service in CURVES.items():
        steps: Counter[int] = Counter()
        offered: dict[int, Decimal] = {}
        for day, hour, (cumulative_mw, price) in report_rows(reports, f"Agg_AS_Offers_{name}"):
            if (mw := cumulative_mw - offered.get(hour, 0)) > 0:
                offer(day, hour, f"{name}_{steps[hour]:03}", service, mw=mw, price=price)
                offered[hour] = cumulative_mw
                steps[hour] += 1
    for name, service in QUANTITIES.items():
        arranged = {hour: max(mw, Decimal(0)) for _, hour, (mw,) in report_rows(reports, f"Self_Arranged_AS_{name}")}
        for day, hour, (cleared_mw,) in report_rows(reports, f"Cleared_DAM_AS_{name}"):
            required_mw = cleared_mw + arranged[hour]
            case.add("requirements", market="DA", date=day, hour=hour, zone="SYSTEM", service=service, mw=required_mw)
            if arranged[hour]:
                offer(day, hour, f"{name}_SELF", service, mw=arranged[hour], self_provided="yes")
    for code, service in services.items():
        case.add(
            "resources", resource=code, sc="OFFERS", zone="TEXAS", kind="GENERATOR", max_mw=SIZE_MW, ramp_mw_min=2000
        )
        case.add("certificates", resource=code, service=service, mw=SIZE_MW, valid_from="2000-01-01")
    case.write(folder)
    measure(dict(os.environ), "manage.py", "replay", folder, "--no-settle", "--out", folder / "expected")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("reports", type=Path, help="The folder with one day's unpacked CSV files.")
    parser.add_argument("--out", type=Path, default=OWN_CASES / "ercot-offers", help="The folder for the case.")
    chosen = parser.parse_args()
    write_case(chosen.reports, chosen.out.resolve())
    print(f"The case is in {chosen.out}. Its expected results are Headroom's own.")
