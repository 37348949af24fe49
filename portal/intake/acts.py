"""What a person did in one go is one act, however many receipts it made. It is undone whole, or not at all."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from uuid import UUID, uuid4

from django.db import transaction

from portal.intake.models import Submission

_KEEPERS: dict[str, "Keeper"] = {}


@dataclass(frozen=True)
class Keeper:
    """A kind of record that writes rows, such as a call. Its receipts cannot be reverted apart from it."""

    name: str
    """It is stored with each receipt, so it never changes."""
    noun: str
    """Such as "a call on reserves"."""
    way_out: str
    """A sentence on how the record itself is undone."""
    listing: str = ""
    """The list on which that is done."""
    earlier_sources: str = ""
    """A regular expression for the `source` of the receipts that it made before receipts named their keeper."""

    def __post_init__(self) -> None:
        _KEEPERS[self.name] = self

    def refusal(self, receipt: Submission) -> str:
        return f"{receipt} belongs to {self.noun}, and cannot be reverted apart from it. {self.way_out}"


_FOLLOWER = Keeper("follower", "the receipt that brought it about", "Revert that one instead.")


@dataclass(frozen=True)
class _Open:
    act: UUID
    kept_by: str


_open: ContextVar[_Open | None] = ContextVar("open act", default=None)


@contextmanager
def _within(act: UUID, kept_by: str) -> Iterator[None]:
    token = _open.set(_Open(act, kept_by))
    try:
        yield
    finally:
        _open.reset(token)


@contextmanager
def one_act(keeper: Keeper | None = None) -> Iterator[None]:
    """A transaction whose receipts are one act. It is also a decorator, and inside another act it joins that one."""
    outer = _open.get() or _Open(uuid4(), "")
    with transaction.atomic(), _within(outer.act, outer.kept_by or (keeper.name if keeper else "")):
        yield


@contextmanager
def following(receipt: Submission) -> Iterator[None]:
    """Receipts made in the block follow from this one. Its sheet takes them back when it is reverted."""
    with _within(receipt.act or uuid4(), receipt.kept_by or _FOLLOWER.name):
        yield


def marks() -> dict[str, object]:
    """The fields that put a new receipt in the act that is under way, or else in one of its own."""
    current = _open.get() or _Open(uuid4(), "")
    return {"act": current.act, "kept_by": current.kept_by}


def receipts_of(receipt: Submission) -> list[Submission]:
    """The receipts of its act that are reverted together, in the order in which they were made."""
    if receipt.act is None:
        return [receipt]
    return list(Submission.objects.filter(act=receipt.act).exclude(kept_by=_FOLLOWER.name).order_by("pk"))


def own_keeper(receipt: Submission) -> Keeper | None:
    if receipt.act:
        return _KEEPERS[receipt.kept_by] if receipt.kept_by else None
    known = (each for each in _KEEPERS.values() if each.earlier_sources)
    return next((each for each in known if re.fullmatch(each.earlier_sources, receipt.source)), None)


def keeper_of(receipt: Submission) -> Keeper | None:
    """The record that it, or any other receipt of its act, belongs to."""
    return next(filter(None, map(own_keeper, (receipt, *receipts_of(receipt)))), None)
