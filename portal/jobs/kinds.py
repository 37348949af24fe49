"""The kinds of job. A handler does its long work outside any transaction, then returns the step that saves it."""

from collections.abc import Callable
from dataclasses import dataclass

from portal.accounts.actors import Actor
from portal.accounts.roles import Role
from portal.jobs.models import Job

CLEARING = "clearing"
"""The queue of gates and auctions, which nothing else may delay."""
GENERAL = "general"

Save = Callable[[], str]
"""Runs in the transaction that marks the job done, and returns its message."""
Handler = Callable[[Job, Actor], Save]


@dataclass(frozen=True)
class Kind:
    handler: Handler
    queue: str
    alerts: str
    """The role that is told of a failure."""
    also_alerts: Callable[[Job], str] | None = None
    """Gives a further role to tell, such as that of whoever asked for the job."""


KINDS: dict[str, Kind] = {}


def job_kind(
    name: str, queue: str = GENERAL, alerts: str = Role.OPERATOR, also_alerts: Callable[[Job], str] | None = None
) -> Callable[[Handler], Handler]:
    def register(handler: Handler) -> Handler:
        KINDS[name] = Kind(handler, queue, alerts, also_alerts)
        return handler

    return register
