from typing import Any

from django.core.management.base import BaseCommand, CommandError


class Command(BaseCommand):
    help = "Headroom has no superuser; see invite_admin."

    def handle(self, *args: Any, **options: Any) -> None:
        raise CommandError("Headroom has no superuser. Make an administrator with: invite_admin USERNAME EMAIL")
