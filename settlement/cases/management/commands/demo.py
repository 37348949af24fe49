import json
import secrets
from typing import Any

from django.conf import settings
from django.core.management.base import CommandError
from django.db import connection
from django.utils import timezone

from portal.accounts.models import User
from portal.db.fresh import create_from_models
from portal.management.commands import serve
from settlement.cases.demo import history
from settlement.cases.demo.world import ACCOUNTS, add_account, sc_of_account


class Command(serve.Command):
    help = "Run a made-up market on loopback, in its own database. A second start keeps the data."

    def handle(self, *args: Any, **options: Any) -> None:
        if not settings.DEMO:
            raise CommandError(
                "Start the demo with `manage.py demo` or `headroom demo`, which give it its own database."
            )
        if not connection.introspection.table_names():
            create_from_models()
        super().handle(*args, **options)

    def takes_long_to_prepare(self) -> bool:
        return not User.objects.exists()

    def prepare(self) -> str:
        stored = settings.HOME / "passwords.json"
        is_new = not User.objects.exists()
        passwords = {name: secrets.token_hex(8) for name in ACCOUNTS}
        if not is_new:
            passwords |= json.loads(stored.read_text())
        stored.touch(mode=0o600)
        stored.write_text(json.dumps(passwords))
        if is_new:
            self.report("Building a week of history")
            history.build(timezone.now(), passwords, self.report)
        for name in set(ACCOUNTS) - set(User.objects.values_list("username", flat=True)):
            add_account(name, passwords[name])  # An earlier release made this demo, with fewer accounts.
        lines = ["Sign in as:"]
        for name, role in ACCOUNTS.items():
            sc = sc_of_account(name)
            lines.append(f"  {name:<12} {passwords[name]}  {role.label}" + (f" of {sc}" if sc else ""))
        return "\n".join([*lines, f"To start afresh, delete {settings.HOME}"])
