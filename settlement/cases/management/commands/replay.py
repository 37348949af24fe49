from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.db import transaction

from portal.accounts.actors import Actor
from portal.db.throwaway import throwaway_database
from portal.wording import counted
from settlement.cases import loading, results
from settlement.cases.commands import ThrowawayCommand
from settlement.cases.dry_run import DryRun


class Command(ThrowawayCommand):
    help = "Run a case's markets and settle its days in a throwaway database, and write the results."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--no-settle", action="store_true", help="Stop after clearing.")

    def work(self, **options: Any) -> None:
        settle = not options["no_settle"]
        actor = Actor.system("replay", sends_mail=False)
        case = self.read_case(options)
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
