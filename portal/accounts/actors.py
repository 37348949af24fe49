from dataclasses import dataclass
from datetime import datetime

from django.utils import timezone

from portal.accounts.models import AuditEntry, User


@dataclass(frozen=True, slots=True)
class Actor:
    """Who acts, and when. The clock is read once, at the edge."""

    user: User | None
    now: datetime
    label: str = "system"
    """The name of an actor that is not a user."""
    sends_mail: bool = True

    @classmethod
    def system(cls, label: str = "system", sends_mail: bool = True) -> "Actor":
        return cls(None, timezone.now(), label, sends_mail)

    @property
    def name(self) -> str:
        return self.user.username if self.user else self.label

    @property
    def person(self) -> User:
        """For what only a signed-in user can do."""
        if self.user is None:
            raise PermissionError(f"{self.label} is not a user")
        return self.user

    @property
    def sc(self) -> str | None:
        """None for the ISO's staff and the system."""
        return self.user.participant_id if self.user else None

    def audit(self, action: str, subject: object = "", detail: str = "") -> None:
        AuditEntry.objects.create(
            at=self.now, who=self.name, participant_id=self.sc, action=action, subject=str(subject), detail=detail
        )
