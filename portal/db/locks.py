from hashlib import blake2b

from django.db import connection


def lock(name: str, shared: bool = False) -> None:
    """Hold a named lock until the transaction ends. On SQLite a transaction already excludes every other writer."""
    if not connection.in_atomic_block:
        raise RuntimeError("A lock needs a transaction.")
    if connection.vendor == "postgresql":
        key = int.from_bytes(blake2b(name.encode(), digest_size=8).digest(), signed=True)
        with connection.cursor() as cursor:
            cursor.execute(f"SELECT pg_advisory_xact_lock{'_shared' if shared else ''}(%s)", [key])
