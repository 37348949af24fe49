"""What the case commands share: faults on standard error, and exit 1."""

import sys
from collections.abc import Iterable
from typing import Any

from django.core.management.base import BaseCommand

from portal.refusals import Fault, Refused


class CaseCommand(BaseCommand):
    requires_system_checks: list[str] = []  # They build every page, which these commands never serve.

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            self.work(**options)
        except Refused as refusal:
            self.stderr.write(str(refusal))
            sys.exit(1)
        except OSError as error:
            self.stderr.write(f"{error.filename}: {error.strerror}")
            sys.exit(1)

    def work(self, **options: Any) -> None:
        raise NotImplementedError

    def warn(self, warnings: Iterable[Fault]) -> None:
        for warning in warnings:
            self.stderr.write(f"warning: {warning}", style_func=str)
