from django.core.management.base import BaseCommand, CommandError, CommandParser

from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.operations import invite, send_invitation
from portal.accounts.roles import Role
from portal.refusals import Refused


class Command(BaseCommand):
    help = "Make an ISO administrator, and print the link at which they choose a password."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username")
        parser.add_argument("email")

    def handle(self, *args: object, username: str, email: str, **options: object) -> None:
        actor = Actor.system("command line")
        invited = User.objects.holding({Role.ISO_ADMIN}).filter(username=username.lower()).first()
        try:
            link = (
                send_invitation(actor, invited)
                if invited
                else invite(actor, username, email, "", Role.ISO_ADMIN, None)[1]
            )
        except Refused as refusal:
            raise CommandError(refusal) from None
        self.stdout.write(f"Choose a password for {username.lower()} at\n{link}")
