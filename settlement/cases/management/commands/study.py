import os
from datetime import date
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.db import transaction

from portal.accounts.actors import Actor
from portal.db.throwaway import throwaway_database
from portal.market_time import in_market_time
from portal.wording import counted
from settlement.cases import loading, results, studying
from settlement.cases.commands import ThrowawayCommand
from settlement.cases.study_views import report


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Command(ThrowawayCommand):
    help = "Show who can move a case's Day-Ahead prices, and what three designs would have cost."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--workers", type=int, help="How many cores a case of several days uses; by default, all.")

    def work(self, **options: Any) -> None:
        actor = Actor.system("study", sends_mail=False)
        case = self.read_case(options)
        with throwaway_database(), transaction.atomic():
            loaded = loading.load_case(actor, case)

            def progress(day: date) -> None:
                if len(loaded.days) > 1:
                    self.stdout.write(f"Studied {day}, day {loaded.days.index(day) + 1} of {len(loaded.days)}.")
                    self.stdout.flush()

            studied = studying.study_days(actor, loaded, workers=options["workers"] or _cores(), progress=progress)
            with in_market_time():  # It also gives the case's currency.
                page = report(Path(options["case"]).resolve().name, studied)
        files = {**studying.study_files(studied), "report.html": page}
        results.write_folder(Path(options["out"]), files, stale=())
        self.warn(loaded.warnings)
        self.stdout.write(f"{counted(len(loaded.days), 'day')} studied; open {Path(options['out']) / 'report.html'}.")
