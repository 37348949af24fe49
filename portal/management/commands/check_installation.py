from collections.abc import Iterator

from django.core.management.base import BaseCommand, CommandError, CommandParser

from portal.installation import environment, services
from portal.installation.findings import Finding, Level, warning
from portal.wording import counted


class Command(BaseCommand):
    help = "Check the database, queue, workers, mail, clock and settings, and name the remedy for each fault."
    requires_system_checks = ()  # They are reported with the settings.

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--mail-to", default="", metavar="ADDRESS", help="Also send a test message there.")
        parser.add_argument("--strict", action="store_true", help="Exit with 1 for a warning too.")

    def handle(self, *args: object, mail_to: str, strict: bool, **options: object) -> None:
        levels = []
        for area, finding in _examine(mail_to):
            levels.append(finding.level)
            self.stdout.write(f"{finding.level:<8} {area:<9} {finding.text}")
            if finding.remedy:
                self.stdout.write(f"{'':<18} Remedy: {finding.remedy}")
        failures = levels.count(Level.FAILED)
        warnings = levels.count(Level.WARNING)
        summary = f"{counted(failures, 'failure')} and {counted(warnings, 'warning')}."
        if failures or (strict and warnings):
            raise CommandError(summary)
        self.stdout.write(summary)


def _examine(mail_to: str) -> Iterator[tuple[str, Finding]]:
    database = services.database()
    yield "database", database
    is_readable = database.level != Level.FAILED
    if is_readable:
        yield from (("database", finding) for finding in (*services.encryption(), *services.stored_data()))
        yield from (("market", finding) for finding in services.market())
    yield "queue", services.queue()
    for area, check in (("workers", services.workers), ("clock", services.clock)):
        findings = check() if is_readable else [warning("This was not checked.", "Mend the database first.")]
        yield from ((area, finding) for finding in findings)
    yield "mail", services.mail(mail_to)
    if is_readable:
        yield from (("mail", finding) for finding in services.outbox())
    yield from (("settings", finding) for finding in environment.findings())
