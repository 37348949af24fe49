from datetime import date
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from portal.db.schema import require_schema
from portal.refusals import Refused
from settlement.cases import exporting, results
from settlement.cases.commands import CaseCommand
from settlement.cases.reading import FILES


class Command(CaseCommand):
    help = "Write Trading Days as a case that replay turns into the same results."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("first", metavar="FROM", type=date.fromisoformat, help="Like 2006-07-24.")
        parser.add_argument("last", metavar="TO", type=date.fromisoformat)
        parser.add_argument("--out", type=Path, required=True, help="The folder for the case.")

    def work(self, **options: Any) -> None:
        require_schema()
        files = exporting.case_files(options["first"], options["last"])
        folder = Path(options["out"])
        if not {"schedules.csv", "requirements.csv", "bids.csv"} & set(files):
            raise Refused(
                f"No Trading Day from {options['first']} to {options['last']} has a schedule, requirement or bid."
            )
        results.write_folder(folder, files, stale=[f"{name}.csv" for name in FILES])
        self.stdout.write(f"{len(files)} files are in {folder}. They hold every SC's bids, so keep them safe.")
