from hashlib import blake2b

from django.conf import settings
from django.db import connection

_END_FROZEN_SESSIONS = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user
        AND application_name = current_setting('application_name')
        AND state = 'active' AND wait_event IN ('ClientRead', 'ClientWrite')
        AND query_start < clock_timestamp() - make_interval(secs => %s)
        AND (backend_xid IS NOT NULL OR pid IN (SELECT pid FROM pg_locks WHERE locktype = 'advisory'))
"""


def lock(name: str, shared: bool = False) -> None:
    """Hold a named lock until the transaction ends. On SQLite a transaction already excludes every other writer."""
    if not connection.in_atomic_block:
        raise RuntimeError("A lock needs a transaction.")
    if connection.vendor == "postgresql":
        key = int.from_bytes(blake2b(name.encode(), digest_size=8).digest(), signed=True)
        with connection.cursor() as cursor:
            cursor.execute(f"SELECT pg_advisory_xact_lock{'_shared' if shared else ''}(%s)", [key])


def end_frozen_sessions() -> int:
    """Free the locks of processes that froze half-way through a statement, such as a COPY, and count them.

    The server's own time-outs end only a session that is silent between statements.
    """
    if connection.vendor != "postgresql":
        return 0
    with connection.cursor() as cursor:
        cursor.execute(_END_FROZEN_SESSIONS, [settings.SILENCE_SECONDS])
        return len(cursor.fetchall())
