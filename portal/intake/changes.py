"""Who sends rows, what they change, and how that is told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from portal.accounts.actors import Actor
from portal.db.scoping import Scoped
from portal.files.reader import Row
from portal.intake.models import Submission


@dataclass(frozen=True)
class Intake:
    actor: Actor
    is_case: bool = False
    """A case's rows count as sent before their gate."""
    reverts: Submission | None = None
    """The receipt that these rows undo."""
    reason: str = ""
    puts_back: bool = False
    """Whether the rows return because a decision, such as a suspension, is called off."""
    removes: Sequence[Row] = ()
    """The stored rows that the same receipt takes away, each with its `pk`. `submit` fills this in for the checks."""

    @property
    def is_undoing(self) -> bool:
        """Whether the rows stood before, and whoever sends them only brings them back."""
        return bool(self.reverts or self.puts_back)

    @property
    def binds_owners(self) -> bool:
        """Whether the rows must pass what holds for their own SC. Staff may correct rows, but not by undoing."""
        return bool(self.actor.sc) or self.is_undoing


@dataclass
class Changes:
    added: list[Row] = field(default_factory=list)
    changed: list[tuple[Row, Row]] = field(default_factory=list)
    """The stored row, and the one that replaces it."""
    removed: list[Row] = field(default_factory=list)
    unchanged: int = 0
    replaced: list[int | str] = field(default_factory=list)
    """Keys of the stored rows that stop being current."""

    @property
    def touched(self) -> list[Row]:
        return [*self.added, *(row for _, row in self.changed), *self.removed]

    @property
    def counts(self) -> dict[str, int]:
        return {
            "added": len(self.added),
            "changed": len(self.changed),
            "removed": len(self.removed),
            "unchanged": self.unchanged,
        }

    def in_words(self) -> str:
        """For example "3 new, 1 changed"."""
        words = ("new", "changed", "removed", "the same")
        parts = [f"{count:,} {word}" for count, word in zip(self.counts.values(), words, strict=True) if count]
        return ", ".join(parts) or "no rows"


@dataclass(frozen=True)
class Effect:
    """What rows did, or would do, in sentences. It must not depend on the clock's seconds or on new rows' keys."""

    sentences: Sequence[str]
    figures: Mapping[str, object] = field(default_factory=dict)
    """The sentences' numbers by name, for the API."""
    falls_short: bool = False
    """Whether less happened than was asked for."""
    button: str = ""
    """For a preview, the act with its numbers, such as "Buy 30 MW"."""
    header: Sequence[str] = ()
    rows: Sequence[Sequence[object]] = ()


@dataclass(frozen=True)
class Undoing:
    """What reverts a receipt."""

    restored: Sequence[Row] = ()
    """The rows that it replaced, to be sent again."""
    removed: Sequence[Scoped] = ()
    """The stored rows that it added."""
    waiting: int = 0
    """How many rows it left waiting elsewhere, which the sheet's followers withdraw."""
