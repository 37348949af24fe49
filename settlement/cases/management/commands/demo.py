import json
import secrets
from typing import Any

from django.conf import settings
from django.core.management.base import CommandError
from django.db import connection
from django.utils import timezone

from portal.accounts.models import User
from portal.accounts.roles import SC_USERS
from portal.management.commands import serve
from settlement.cases.demo import history
from settlement.cases.demo.world import ACCOUNTS, HOME_SC


class Command(serve.Command):
    help = "Run a made-up market on loopback, in its own database. A second start keeps the data."

    def handle(self, *args: Any, **options: Any) -> None:
        if not settings.DEMO:
            raise CommandError(
                "Start the demo with `manage.py demo` or `headroom demo`, which give it its own database."
            )
        super().handle(*args, **options)

    def takes_long_to_prepare(self) -> bool:
        return User._meta.db_table not in connection.introspection.table_names() or not User.objects.exists()

    def prepare(self) -> str:
        stored = settings.HOME / "passwords.json"
        if not User.objects.exists():
            self.report("Building a week of history")
            stored.touch(mode=0o600)
            stored.write_text(json.dumps({name: secrets.token_hex(8) for name in ACCOUNTS}))
            history.build(timezone.now(), json.loads(stored.read_text()), self.report)
        passwords = json.loads(stored.read_text())
        rows = [
            f"  {name:<12} {passwords[name]}  {role.label}{f' of {HOME_SC}' if role in SC_USERS else ''}"
            for name, role in ACCOUNTS.items()
        ]
        return "\n".join(["Sign in as:", *rows, f"To start afresh, delete {settings.HOME}"])
