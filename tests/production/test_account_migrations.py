import gzip
import sqlite3

from tests.processes import ROOT, environment, manage


def test_the_first_releases_tokens_keep_their_power_its_notices_get_kinds_and_recovery_codes_work_again(tmp_path):
    database = sqlite3.connect(tmp_path / "headroom.sqlite3", isolation_level=None)
    database.executescript(gzip.decompress((ROOT / "tests/releases/1.0.0/sqlite.sql.gz").read_bytes()).decode())
    database.execute(
        "INSERT INTO otp_static_staticdevice (name, confirmed, user_id, throttling_failure_count, "
        "throttling_failure_timestamp) SELECT 'recovery', 1, min(id), 20, '2006-07-31' FROM accounts_user"
    )
    manage(environment(tmp_path), "migrate", "accounts")

    def found(query):
        return set(database.execute(query))

    assert found("SELECT manages_users FROM accounts_apitoken") == {(1,)}
    assert found("SELECT throttling_failure_count, throttling_failure_timestamp FROM otp_static_staticdevice") == {
        (0, None)
    }
    for page, kind in (("awards", "RESULTS"), ("dispatch", "INSTRUCTIONS"), ("statements", "STATEMENTS")):
        assert found(f"SELECT kind FROM accounts_notice WHERE link LIKE '/{page}/%'") == {(kind,)}
