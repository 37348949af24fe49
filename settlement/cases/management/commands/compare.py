import sys
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from portal.wording import counted
from settlement.cases.commands import CaseCommand
from settlement.cases.comparing import differences

MOST_SHOWN = 25


class Command(CaseCommand):
    help = "Compare the results of a replay with those expected, to the cent. Exit 1 if they differ."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "expected", type=Path, help="A folder of results, a statement's CSV file, or a case's least_cost.csv."
        )
        parser.add_argument("results", type=Path, help="The folder that replay wrote.")
        parser.add_argument("--no-settle", action="store_true", help="Leave lines.csv out.")
        parser.add_argument("--all", action="store_true", help=f"List every difference, not only {MOST_SHOWN}.")

    def work(self, **options: Any) -> None:
        found = differences(options["expected"], options["results"], with_lines=not options["no_settle"])
        shown = found if options["all"] else found[:MOST_SHOWN]
        for difference in shown:
            self.stdout.write(difference)
        if len(shown) < len(found):
            self.stdout.write(f"… and {len(found) - len(shown):,} more; --all lists them.")
        self.stdout.write(counted(len(found), "difference"))
        if found:
            sys.exit(1)
