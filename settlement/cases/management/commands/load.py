from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.db import transaction

from market.registry.queries import today
from portal.accounts.actors import Actor
from portal.db.schema import require_schema
from portal.wording import counted
from settlement.cases import loading, reading
from settlement.cases.commands import CaseCommand


class Command(CaseCommand):
    help = "Load a case into the portal's own database, all or nothing."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("case", type=Path, help="A folder of CSV or XLSX files.")
        parser.add_argument("--run", action="store_true", help="Also clear and settle its past days.")

    def work(self, **options: Any) -> None:
        case = reading.read_case(Path(options["case"]))
        actor = Actor.system("load", sends_mail=False)
        require_schema()
        with transaction.atomic():
            loaded = loading.load_case(actor, case)
            past = []
            if options["run"]:
                past = [day for day in loaded.days if day < today(actor.now)]
            loading.run_days(actor, loaded, past)
        self.warn(loaded.warnings)
        self.stdout.write(f"{counted(len(loaded.days), 'day')} loaded, {len(past)} cleared and settled.")
