from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.db import transaction

from market.registry.queries import today
from market.registry.setting_sheet import stored_currency
from portal.accounts.actors import Actor
from portal.currency import using
from portal.db.schema import require_schema
from portal.intake.layouts import add_reading_arguments, options_by_sheet
from portal.wording import counted
from settlement.cases import loading, reading
from settlement.cases.commands import CaseCommand


class Command(CaseCommand):
    help = "Load a case into the portal's own database, all or nothing."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("case", type=Path, help="A folder of CSV files or workbooks.")
        parser.add_argument("--run", action="store_true", help="Also clear and settle its past days.")
        add_reading_arguments(parser)

    def work(self, **options: Any) -> None:
        require_schema()
        with using(stored_currency):
            case = reading.read_case(Path(options["case"]), options_by_sheet(options["option"], options["layout"]))
        actor = Actor.system("load", sends_mail=False)
        with transaction.atomic():
            loaded = loading.load_case(actor, case)
            past = []
            if options["run"]:
                past = [day for day in loaded.days if day < today(actor.now)]
            loading.run_days(actor, loaded, past)
        self.warn(loaded.warnings)
        self.stdout.write(f"{counted(len(loaded.days), 'day')} loaded, {len(past)} cleared and settled.")
