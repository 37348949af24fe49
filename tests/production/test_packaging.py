import io
import os
import resource
import signal
import sqlite3
import subprocess
import sys
import zipfile
from pathlib import Path
from urllib.request import urlopen

import pytest

from portal import limits
from tests.portal.files.test_reader import workbook
from tests.processes import ROOT, Portal, answer_of, environment, manage, wait_for
from tests.world import CASES

_CHANGE_THE_AUDIT_LOG = """
    INSERT INTO accounts_auditentry (at, who, action, subject, detail) VALUES ('2006-07-24', 'a', 'b', '', '');
    DELETE FROM accounts_auditentry
"""


def child_of(portal, word):
    """The id of the process that this `serve` started with `word` in its command, if it runs."""
    pid = portal.process.pid
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return next((int(child) for child in children if word in Path(f"/proc/{child}/cmdline").read_text()), None)


def assert_starts_a_dead_part_again(portal):
    for word in ("clearing@", "gunicorn"):
        first = wait_for(lambda word=word: child_of(portal, word))
        os.kill(first, signal.SIGKILL)
        wait_for(lambda word=word, first=first: child_of(portal, word) not in (None, first))
        assert answer_of(f"{portal.url}/sign-in/")[0] == 200
    assert "The clearing worker stopped. It starts again in 1 s." in portal.log.read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the parts in Linux's /proc")
def test_the_wheel_migrates_and_serves_outside_the_checkout_and_starts_a_dead_part_again(tmp_path):
    def run(*command, **options):
        return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout

    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path, cwd=ROOT)
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--target",
        tmp_path / "site",
        next(tmp_path.glob("*.whl")),
    )
    headroom, env = (
        [sys.executable, tmp_path / "site" / "bin" / "headroom"],
        environment(tmp_path, PYTHONPATH=str(tmp_path / "site")),
    )
    assert "1 day cleared" in run(*headroom, "replay", CASES / "no-pay", "--out", "out", cwd=tmp_path, env=env)
    with Portal([*headroom, "serve"], env, cwd=tmp_path) as portal:
        assert "headroom invite_admin" in portal.log.read_text()
        assert b"Sign in" in urlopen(f"{portal.url}/sign-in/").read()
        assert b"--accent" in urlopen(f"{portal.url}/static/headroom.css").read()
        assert_starts_a_dead_part_again(portal)
    assert portal.process.returncode == 0
    with pytest.raises(sqlite3.IntegrityError, match="is permanent"):
        sqlite3.connect(tmp_path / "headroom.sqlite3").executescript(_CHANGE_THE_AUDIT_LOG)


def test_the_deployment_check_is_clean_and_no_two_installations_share_a_secret(tmp_path):
    for name in ("a", "b"):
        manage(
            environment(tmp_path / name, HEADROOM_URL="https://market.example"),
            "check",
            "--deploy",
            "--fail-level",
            "WARNING",
        )
    assert (tmp_path / "a" / "secret-key").read_text() != (tmp_path / "b" / "secret-key").read_text()


def _workbook_with(sheet):
    source, data = zipfile.ZipFile(io.BytesIO(workbook([["zone"]]))), io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            target.writestr(name, sheet(source.read(name)) if name.endswith("sheet1.xml") else source.read(name))
    return data.getvalue()


def _entities(xml):
    chain = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(9))
    return f'<!DOCTYPE worksheet [<!ENTITY e0 "zone">{chain}]>'.encode() + xml.replace(b"zone", b"&e9;")


TOO_MUCH = {
    "larger than 50 MiB": lambda: b"zone\n" + b"A" * limits.UPLOAD_BYTES,
    "more than 1,000,000 rows": lambda: b"zone\n" + b"A\n" * (20 * limits.ROWS),
    "more than 12,000,000 cells": lambda: b"zone\n" + b"," * (4 * limits.CELLS),
    "field larger than": lambda: b"zone\n" + b"A" * 40 * limits.MIB,
    "unpacks to more than": lambda: _workbook_with(lambda xml: xml + b" " * limits.UNPACKED_WORKBOOK_BYTES),
    "the workbook has more than": lambda: _workbook_with(
        lambda xml: xml.replace(b"</sheetData>", b'<row r="1048576"><c r="Z1048576"><v>1</v></c></row></sheetData>')
    ),
    "too large to open": lambda: _workbook_with(
        lambda xml: xml.replace(b"</sheetData>", b'<row r="999999999"/></sheetData>')
    ),
    "not a readable .xlsx": lambda: _workbook_with(_entities),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
@pytest.mark.parametrize("message", TOO_MUCH)
def test_a_file_past_a_limit_is_refused_under_a_cap_on_memory_and_time(tmp_path, message):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))

    (tmp_path / "zones.csv").write_bytes(TOO_MUCH[message]())
    command = [sys.executable, "manage.py", "replay", tmp_path, "--out", tmp_path / "out"]
    done = subprocess.run(
        command, cwd=ROOT, env=environment(tmp_path), preexec_fn=cap, capture_output=True, text=True, check=False
    )
    assert (done.returncode, message in done.stderr, "Traceback" in done.stderr) == (1, True, False), done.stderr
