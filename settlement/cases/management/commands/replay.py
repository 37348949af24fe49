from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.db import transaction

from market.rules.settings import Settings, parse_setting
from portal.accounts.actors import Actor
from portal.db.throwaway import throwaway_database
from portal.intake.layouts import add_reading_arguments, options_by_sheet
from portal.wording import counted
from settlement.cases import loading, reading, results
from settlement.cases.commands import CaseCommand
from settlement.cases.dry_run import DryRun


class Command(CaseCommand):
    help = "Run a case's markets and settle its days in a throwaway database, and write the results."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("case", type=Path, help="A folder of CSV files or workbooks.")
        parser.add_argument("--out", type=Path, required=True, help="The folder for the results.")
        parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="Override a setting.")
        parser.add_argument("--no-settle", action="store_true", help="Stop after clearing.")
        add_reading_arguments(parser)

    def work(self, **options: Any) -> None:
        overrides = reading.parse_overrides(options["set"])
        settle = not options["no_settle"]
        actor = Actor.system("replay", sends_mail=False)
        case = reading.read_case(
            Path(options["case"]),
            options_by_sheet(options["option"], options["layout"]),
            time_zone=str(parse_setting("time_zone", overrides["time_zone"])) if "time_zone" in overrides else "",
            usual_time_zone=Settings().time_zone,
        )
        reading.override(case, overrides)
        lines = results.LinesFile()
        with throwaway_database(), transaction.atomic():
            loaded = loading.load_case(actor, case)
            loading.run_days(actor, loaded, loaded.days, settle=settle, runner=DryRun(actor, lines.add))
            files = results.result_files(loaded.days, settled=False, sanctions_from=loaded.first_own_test)
        if settle:
            files["lines.csv"] = lines.content()
        results.write_folder(Path(options["out"]), files, stale=results.RESULT_FILES)
        self.warn(loaded.warnings)
        done = "cleared and settled" if settle else "cleared"
        self.stdout.write(f"{counted(len(loaded.days), 'day')} {done}; results are in {options['out']}.")
