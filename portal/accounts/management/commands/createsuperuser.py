from django.core.management.base import BaseCommand, CommandError


class Command(BaseCommand):
    help = "Headroom has no superuser; see invite_admin."

    def handle(self, *args: object, **options: object) -> None:
        raise CommandError("Headroom has no superuser. Make an administrator with: invite_admin USERNAME EMAIL")
