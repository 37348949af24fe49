from collections.abc import Iterable
from typing import Any, ClassVar
from uuid import uuid4

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.db import models
from django.db.models import Q
from django.utils import timezone

from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.roles import SC_USERS, STAFF, Role, Roles
from portal.db.scoping import NOTHING, Scoped, ScopedQuerySet, Viewer


class Participant(Scoped):
    class Kind(models.TextChoices):
        SC = "SC", "Scheduling Coordinator"
        BLACK_START_GENERATOR = "BLACK_START_GENERATOR", "Black Start Generator"
        ISO = "ISO", "The ISO's own account"

    owners = ("code",)

    code = models.CharField(primary_key=True, max_length=64)
    name = models.CharField(max_length=200, blank=True)
    email = models.CharField(max_length=200, blank=True)
    address = models.TextField(blank=True)
    kind = models.CharField(max_length=24, choices=Kind, default=Kind.SC)

    def __str__(self) -> str:
        return self.code


def participant_field(**options: Any) -> Any:
    return models.ForeignKey(Participant, models.PROTECT, related_name="+", **options)


def holds_one_of(roles: Iterable[str]) -> Q:
    """A filter on users. No role's code is part of another's, so a search for the text is exact."""
    wanted = NOTHING
    for role in sorted(roles):
        wanted |= Q(role=role) | Q(other_roles__contains=role)
    return wanted


class UserManager(BaseUserManager["User"]):
    def get_queryset(self) -> ScopedQuerySet:
        return ScopedQuerySet(self.model)

    def get_by_natural_key(self, username: str | None) -> "User":
        return self.get(username=(username or "").lower())

    def holding(self, roles: Iterable[str]) -> ScopedQuerySet:
        """The users, active or not, who hold at least one of the roles."""
        return self.get_queryset().filter(holds_one_of(roles))


class User(Scoped, AbstractBaseUser):
    USERNAME_FIELD = "username"
    owners = ("participant",)

    username = models.CharField(max_length=150, unique=True)
    name = models.CharField(max_length=200, blank=True)
    email = models.CharField(max_length=200)
    role = models.CharField(max_length=16, choices=Role)
    """The main role. Ask `roles` what the user may do."""
    other_roles = models.CharField(max_length=200, blank=True, default="")
    """Further roles of a member of staff, with spaces between them."""
    participant = models.ForeignKey(Participant, models.PROTECT, null=True, related_name="users")
    is_active = models.BooleanField(default=True)
    last_notice_read = models.BigIntegerField(default=0)
    mail_choices = models.JSONField(default=dict, blank=True)
    """Whether the user wants each kind of notice by mail, for the kinds on which they have made a choice."""

    objects: ClassVar[UserManager] = UserManager()

    class Meta:
        constraints = [
            models.CheckConstraint(
                name="sc_roles_need_a_participant",
                condition=Q(role__in=sorted(map(str, SC_USERS)), participant__isnull=False)
                | Q(role__in=sorted(map(str, STAFF)), participant__isnull=True),
            ),
            models.CheckConstraint(
                name="only_staff_hold_several_roles", condition=Q(other_roles="") | Q(participant__isnull=True)
            ),
        ]

    @property
    def roles(self) -> Roles:
        """Every role that the user holds."""
        return frozenset({self.role, *self.other_roles.split()})

    @property
    def role_labels(self) -> str:
        """For example "ISO operator, ISO settlements"."""
        return ", ".join(Role(role).label for role in (self.role, *self.other_roles.split()))

    @property
    def is_iso(self) -> bool:
        return self.role in STAFF

    def wants_by_mail(self, kind: str) -> bool:
        """Until they choose, a viewer gets nothing by mail, and everybody else gets everything."""
        return bool(self.mail_choices.get(kind, self.role != Role.VIEWER))


class ApiToken(Scoped):
    user = models.ForeignKey(User, models.PROTECT, related_name="tokens")
    name = models.CharField(max_length=200)
    digest = models.CharField(max_length=64, unique=True)
    read_only = models.BooleanField()
    manages_users = models.BooleanField(default=False)
    created_at = models.DateTimeField()
    expires_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return self.name

    @classmethod
    def scope(cls, user: Viewer | None) -> Q:
        return Q(user=user.pk) if user else NOTHING


class RememberedRequest(models.Model):
    """The answer to an API call that had an idempotency key, or to a form."""

    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    key = models.CharField(max_length=200)
    fingerprint = models.CharField(max_length=64)
    status = models.PositiveSmallIntegerField()
    answer = models.JSONField()
    created_at = models.DateTimeField(default=timezone.now, db_index=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "key"], name="one_answer_for_a_key")]

    def __str__(self) -> str:
        return self.key


class AuditEntry(Scoped):
    owners = ("participant",)
    is_permanent = True

    at = models.DateTimeField(db_index=True)
    who = models.CharField(max_length=150)
    participant = participant_field(null=True)
    action = models.CharField(max_length=200)
    subject = models.TextField(blank=True)
    detail = models.TextField(blank=True)

    def __str__(self) -> str:
        return self.action


class Notice(Scoped):
    """For all of a participant's users, or for all staff in one role."""

    is_permanent = True

    at = models.DateTimeField()
    participant = models.ForeignKey(Participant, models.DO_NOTHING, null=True, related_name="+", db_constraint=False)
    """A notice, such as a bulletin, does not keep a participant that was never used from being deleted."""
    role = models.CharField(max_length=16, blank=True, db_index=True)
    kind = models.CharField(max_length=16, choices=NoticeKind, default=NoticeKind.OTHER)
    subject = models.TextField()
    body = models.TextField(blank=True)
    link = models.TextField(blank=True)
    key = models.CharField(max_length=200, null=True, unique=True)  # noqa: DJ001
    """Set on a notice that must be given only once."""

    def __str__(self) -> str:
        return self.subject

    @classmethod
    def scope(cls, user: Viewer | None) -> Q:
        if user is None:
            return NOTHING
        return Q(role__in=sorted(user.roles)) if user.is_iso else Q(participant=user.participant_id)


def new_message_id() -> str:
    """Random, because a number would be given out again after a backup is restored."""
    return f"msg_{uuid4().hex}"


class Mail(Scoped):
    """The outbox, which a worker empties."""

    message_id = models.CharField(max_length=40, default=new_message_id)
    """Every attempt carries it, so that a mailbox can drop a repeat."""
    to = models.CharField(max_length=200)
    subject = models.TextField()
    body = models.TextField()
    attempts = models.PositiveSmallIntegerField(default=0)
    due_at = models.DateTimeField(db_index=True)
    error = models.TextField(blank=True)
    refused_at = models.DateTimeField(null=True)
    """Set when the mail server refuses the message for good, or every attempt has failed. It is not tried again."""

    def __str__(self) -> str:
        return self.subject


class WebhookHost(Scoped):
    """A host that the ISO allows webhooks to reach."""

    host = models.CharField(max_length=253)
    port = models.PositiveIntegerField()
    note = models.CharField(max_length=200, blank=True)
    listed_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["host", "port"], name="a_host_is_listed_once")]

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Webhook(Scoped):
    """An address to which an SC's notices of some kinds are posted."""

    owners = ("participant",)

    participant = participant_field()
    url = models.CharField(max_length=500)
    kinds = models.CharField(max_length=200)
    """The kinds of notice, with spaces between them."""
    secret = models.CharField(max_length=100)
    """The key of its signatures. Signing needs the key itself, so it cannot be stored as a hash."""
    added_at = models.DateTimeField()
    removed_at = models.DateTimeField(null=True)
    paused_until = models.DateTimeField(null=True)
    """Nothing is sent before then, because the receiver asked for that or did not answer."""

    def __str__(self) -> str:
        return f"Webhook {self.pk}"


class Delivery(Scoped):
    """One message for one webhook. The waiting ones are the outbox, and all of them together are the log."""

    class Status(models.TextChoices):
        WAITING = "WAITING", "Waiting"
        DELIVERED = "DELIVERED", "Delivered"
        FAILED = "FAILED", "Failed"
        CANCELLED = "CANCELLED", "Cancelled"

    owners = ("webhook__participant",)

    webhook = models.ForeignKey(Webhook, models.PROTECT, related_name="deliveries")
    message_id = models.CharField(max_length=40, default=new_message_id)
    """Its `Webhook-Id`. The messages that tell an SC's several webhooks of one thing share it."""
    subject = models.TextField()
    payload = models.TextField()
    created_at = models.DateTimeField(db_index=True)
    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING)
    attempts = models.PositiveSmallIntegerField(default=0)
    due_at = models.DateTimeField(null=True, db_index=True)
    """When it is next tried. Only a waiting one has it."""
    tried_at = models.DateTimeField(null=True)
    answer = models.TextField(blank=True)
    """What came of the last attempt."""

    def __str__(self) -> str:
        return self.subject
