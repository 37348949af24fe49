"""Whether the database, the queue, the workers, the mail server and the clock do their part."""

from collections.abc import Iterator
from datetime import timedelta
from importlib.metadata import version
from ipaddress import ip_address

from django.conf import settings
from django.core import checks
from django.core.mail import send_mail
from django.db import Error, connection
from django.utils import timezone

from portal.accounts import notices, smtp
from portal.accounts.models import User
from portal.accounts.roles import ISO_ADMINS
from portal.db.guards import unguarded_tables
from portal.db.schema import is_migrated
from portal.installation.findings import Finding, failure, fine, first_line, warning
from portal.jobs.broker import celery_app
from portal.jobs.kinds import CLEARING, GENERAL
from portal.jobs.models import Job, Pulse
from portal.jobs.ticks import queues_with_a_pulse
from portal.wording import counted

CLOCK_TOLERANCE = timedelta(seconds=2)


def database() -> Finding:
    """The other checks read the database only if this one does not fail."""
    try:
        has_schema = is_migrated()
    except Error as error:
        return failure(f"It does not answer: {first_line(error)}", "Start PostgreSQL, or correct DATABASE_URL.")
    if not has_schema:
        return failure("It is empty, or from an earlier release.", "Back it up, then run `headroom migrate`.")
    if connection.vendor == "sqlite":
        return warning("It is SQLite, which lets one process write at a time.", "Set DATABASE_URL to use PostgreSQL.")
    return fine(f"PostgreSQL {connection.get_database_version()[0]} answers, and is migrated.")


def encryption() -> Iterator[Finding]:
    """By default, a client that cannot set up TLS connects without it, and says nothing."""
    if connection.vendor != "postgresql":
        return
    connection.ensure_connection()
    line = connection.connection
    remedy = "Add ?sslmode=verify-full&sslrootcert=FILE to DATABASE_URL, with the certificate of its authority."
    address = line.info.hostaddr
    is_local = not address or ip_address(address).is_loopback
    if line.pgconn.ssl_in_use:
        if is_local or line.info.get_parameters().get("sslmode", "").startswith("verify"):
            yield fine("The connection is encrypted.")
        else:
            yield warning("The connection is encrypted, but the server's certificate is not checked.", remedy)
    elif is_local:
        yield fine("The connection is not encrypted, and stays on this machine.")
    else:
        yield warning(f"The connection to {line.info.host} is not encrypted, so bids travel in the clear.", remedy)


def stored_data() -> Iterator[Finding]:
    if tables := unguarded_tables():
        text = f"Rows of {', '.join(tables)} can be changed, though they are permanent."
        yield failure(text, "Run `headroom migrate`, which sets the triggers, and find out who removed them.")
    if not User.objects.holding(ISO_ADMINS).filter(is_active=True).exists():
        yield warning("There is no ISO administrator.", "Run `headroom invite_admin USERNAME EMAIL`.")


def market() -> Iterator[Finding]:
    """What the market's own apps find in its data, such as a safeguard that is off."""
    for message in checks.run_checks(
        tags=[checks.Tags.database], databases=["default"], include_deployment_checks=True
    ):
        yield (failure if message.is_serious() else warning)(message.msg, message.hint or "")


def queue() -> Finding:
    if not settings.REDIS_URL:
        return warning("It is a folder, which only this machine's workers see.", "Set REDIS_URL to use Redis.")
    try:
        with celery_app().connection_for_write() as broker:
            broker.channel().client.ping()
    except Exception as error:  # Celery, Redis and TLS each have errors of their own.
        remedy = "Start Redis, or correct REDIS_URL. For a private authority, add ?ssl_ca_certs=FILE to it."
        return failure(f"Redis does not answer: {first_line(error)}", remedy)
    return fine("Redis answers.")


def workers() -> Iterator[Finding]:
    alive = queues_with_a_pulse(timezone.now())
    for name in (CLEARING, GENERAL):
        if name in alive:
            yield fine(f"The {name} worker runs the scheduler's ticks.")
            continue
        parts = f"a worker for the {name} queue" if alive else f"the scheduler and a worker for the {name} queue"
        remedy = f'Start {parts}. If that runs, look in the worker\'s log for "scheduler step failed".'
        yield failure(f"The {name} queue has finished no tick for {6 * settings.TICK_SECONDS} seconds.", remedy)
    if failed := Job.objects.filter(status=Job.Status.FAILED).count():
        yield warning(f"{counted(failed, 'job')} failed.", f"See why, and retry, at {settings.SITE_URL}/jobs/.")


def mail(send_to: str = "") -> Finding:
    if not smtp.has_server():
        return warning("Messages reach no mail server.", "Set EMAIL_URL, such as smtp+tls://user:password@host:587.")
    server = f"{settings.EMAIL_HOST}:{settings.EMAIL_PORT}"
    try:
        with smtp.mail_line() as line:
            if send_to:
                send_mail("A test from Headroom", "Mail works.", None, [send_to], connection=line)
    except (OSError, ValueError) as error:
        remedy = "Check the host, port, user and password in EMAIL_URL, and that HEADROOM_FROM_EMAIL may send."
        return failure(f"{server} does not take mail: {first_line(error)}", remedy)
    return fine(f"{server} took a message for {send_to}." if send_to else f"{server} accepts the connection.")


def outbox() -> Iterator[Finding]:
    if latest := notices.failed_mail().order_by("pk").last():
        count = counted(notices.failed_mail().count(), "message")
        text = f"{count} could not be sent. The latest was to {latest.to}: {latest.error}"
        yield warning(text, f"Mend the mail settings or the address, and send it again at {settings.SITE_URL}/outbox/.")


def clock() -> Iterator[Finding]:
    """Gates close by each machine's own clock, so all must agree."""
    remedy = "Synchronise every machine's clock, for example with `timedatectl set-ntp true`."
    if Pulse.objects.filter(at__gt=timezone.now() + CLOCK_TOLERANCE).exists():
        yield failure("A worker's clock is ahead of this machine's.", remedy)
    zones = f"Time zones come from tzdata {version('tzdata')}."
    if connection.vendor != "postgresql":
        yield fine(f"There is no database server with which to compare it. {zones}")
        return
    before = timezone.now()
    with connection.cursor() as cursor:
        cursor.execute("SELECT clock_timestamp()")
        theirs = cursor.fetchone()[0]
    difference = max(before - theirs, theirs - timezone.now())
    if difference > CLOCK_TOLERANCE:
        yield failure(f"It differs from the database's by {difference.total_seconds():,.0f} seconds.", remedy)
    else:
        yield fine(f"It agrees with the database's. {zones}")
