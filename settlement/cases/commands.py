"""What the case commands share: faults on standard error, and exit 1."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandParser

from market.rules.settings import Settings, parse_setting
from portal.intake.layouts import add_reading_arguments, options_by_sheet
from portal.refusals import Fault, Refused
from settlement.cases import reading


class CaseCommand(BaseCommand):
    requires_system_checks: list[str] = []  # They build every page, which these commands never serve.

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            self.work(**options)
        except Refused as refusal:
            self.stderr.write(str(refusal))
            sys.exit(1)
        except OSError as error:
            self.stderr.write(f"{error.filename}: {error.strerror}")
            sys.exit(1)

    def work(self, **options: Any) -> None:
        raise NotImplementedError

    def warn(self, warnings: Iterable[Fault]) -> None:
        for warning in warnings:
            self.stderr.write(f"warning: {warning}", style_func=str)


class ThrowawayCommand(CaseCommand):
    """It runs a case apart from any real market, and writes the results to a folder."""

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("case", type=Path, help="A folder of CSV files or workbooks.")
        parser.add_argument("--out", type=Path, required=True, help="The folder for the results.")
        parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="Override a setting.")
        add_reading_arguments(parser)

    def read_case(self, options: dict[str, Any]) -> reading.Case:
        overrides = reading.parse_overrides(options["set"])
        case = reading.read_case(
            Path(options["case"]),
            options_by_sheet(options["option"], options["layout"]),
            time_zone=str(parse_setting("time_zone", overrides["time_zone"])) if "time_zone" in overrides else "",
            usual_time_zone=Settings().time_zone,
            currency=overrides.get("currency", "").upper(),
        )
        reading.override(case, overrides)
        return case
