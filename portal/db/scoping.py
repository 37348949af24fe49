"""The one rule that keeps each participant to its own rows."""

from typing import Any, ClassVar, Protocol, Self

from django.db import models
from django.db.models import Q


class Viewer(Protocol):
    """What a scope needs to know of a user."""

    @property
    def pk(self) -> int: ...

    @property
    def role(self) -> str: ...

    @property
    def roles(self) -> frozenset[str]: ...

    @property
    def participant_id(self) -> str | None: ...

    @property
    def is_iso(self) -> bool: ...


class ScopedQuerySet(models.QuerySet[Any]):
    def visible_to(self, user: Viewer | None) -> Self:
        """None is a visitor who has not signed in."""
        return self.filter(self.model.scope(user))


NOTHING = Q(pk__in=[])


class Scoped(models.Model):
    owners: ClassVar[tuple[str, ...]] = ()
    """Paths to the participants that may see a row. With none, only the ISO's staff may."""
    is_public: ClassVar[bool] = False
    is_permanent: ClassVar[bool] = False
    """The database refuses an update or a delete."""

    objects = ScopedQuerySet.as_manager()

    class Meta:
        abstract = True

    @classmethod
    def scope(cls, user: Viewer | None) -> Q:
        if cls.is_public or (user and user.is_iso):
            return Q()
        allowed = NOTHING
        for path in cls.owners if user else ():
            allowed |= Q(**{path: user and user.participant_id})
        return allowed
