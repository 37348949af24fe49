"""The files in deploy/, with only their names, ports and paths changed. No test runs systemd or Docker itself."""

import json
import re
import secrets
import shlex
import shutil
import ssl
import subprocess
import sys
import zipfile
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, HTTPSHandler, Request, build_opener

import pytest
import yaml

from tests.mail_server import mail_server
from tests.processes import ROOT, answer_of, free_port, make_certificate, require, wait_for
from tests.production.conftest import SETTLED

DEPLOY = ROOT / "deploy"
UNITS = {
    "web": "headroom-web.service",
    "clearing": "headroom-worker@.service",
    "general": "headroom-worker@.service",
    "scheduler": "headroom-scheduler.service",
}


_SWITCH_ON_THE_SAFEGUARDS = """
from tests.world import send
from market.rules.safeguards import SAFEGUARDS
rows = [f"{name},yes,2007-01-01" for name in SAFEGUARDS]
send(None, "rules", "\\n".join(["name,value,effective_from", *rows]), is_case=True)
"""


def command_of(part, key="ExecStart"):
    (line,) = re.findall(rf"^{key}=/opt/headroom/bin/(.*)", (DEPLOY / "systemd" / UNITS[part]).read_text(), re.M)
    return shlex.split(line.replace("%i", part).replace("%%", "%"))


def example_environment():
    words = shlex.split((DEPLOY / "environment.example").read_text(), comments=True)
    return dict(word.split("=", 1) for word in words)


def start_proxy(installation, port, web_port):
    """Returns what a client needs to trust it."""
    folder = installation.home
    certificate, _ = make_certificate(folder)
    site = (DEPLOY / "nginx.conf").read_text()
    for real, here in {
        "listen 80": f"listen 127.0.0.1:{free_port()}",
        "listen 443": f"listen 127.0.0.1:{port}",
        "127.0.0.1:8000;": f"127.0.0.1:{web_port};",
        "market.example.org": "localhost",
        "/etc/headroom": str(folder),
        "/var/log/nginx": str(folder),
    }.items():
        assert real in site
        site = site.replace(real, here)
    scratch = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    main = "daemon off; master_process off; pid pid; error_log error.log; events {}"
    (folder / "nginx.conf").write_text(f"{main} http {{{scratch}{site}}}")
    program = require(shutil.which("nginx") or shutil.which("/usr/sbin/nginx"), "nginx")
    installation.start(program, "-p", folder, "-c", folder / "nginx.conf", "-e", "stderr")
    return ssl.create_default_context(cafile=certificate)


def send_form(browser, url, **fields):
    page = browser.open(url)
    fields["csrfmiddlewaretoken"] = re.search(r'name="csrfmiddlewaretoken" value="(\w+)', page.read().decode())[1]
    headers = {"Origin": "/".join(url.split("/")[:3]), "X-Forwarded-For": "192.0.2.1"}
    return browser.open(Request(page.url, urlencode(fields).encode(), headers))


def test_the_units_commands_run_a_market_behind_the_proxy_and_pass_the_check(installation):
    port, web_port = free_port(), free_port()
    url = f"https://localhost:{port}"
    with mail_server() as mail:
        installation.env = example_environment() | installation.env
        installation.env |= {
            "HEADROOM_URL": url,
            "EMAIL_URL": f"smtp://127.0.0.1:{mail.port}",
            "SECRET_KEY": secrets.token_urlsafe(50),
            "HEADROOM_METRICS_TOKEN": "monitor",
            "HEADROOM_TICK_SECONDS": "2",
            "WEB_CONCURRENCY": "1",
        }
        installation.start_redis()
        trust = start_proxy(installation, port, web_port)
        installation.settings = {}
        installation.python(_SWITCH_ON_THE_SAFEGUARDS)
        installation.manage(*command_of("web", "ExecStartPre")[1:])
        for part in UNITS:
            words = [word.replace(":8000", f":{web_port}") for word in command_of(part)]
            installation.start(sys.executable, "-m", *words)
        link = installation.manage("invite_admin", "first", "first@example.org").split()[-1]
        installation.wait_until(SETTLED)
        wait_for(lambda: "first" in mail.received)
        assert all(json.loads(answer_of(f"{url}/readyz", context=trust)[1]).values())
        assert "0 failures and 0 warnings" in installation.manage("check_installation", "--strict")

    browser = build_opener(HTTPSHandler(context=trust), HTTPCookieProcessor())
    password = secrets.token_urlsafe()
    send_form(browser, link, new_password1=password, new_password2=password)
    page = send_form(browser, f"{url}/sign-in/", username="first", password=password)
    assert page.url.startswith(f"{url}/two-factor/")
    assert "max-age" in page.headers["Strict-Transport-Security"]
    assert installation.query("SELECT host(ip_address) FROM axes_accesslog") == [("127.0.0.1",)]
    assert link.split("/")[-2] not in (installation.home / "headroom.log").read_text()
    assert answer_of(f"{url}/static/headroom.css", context=trust)[0] == 200
    assert answer_of(f"{url}/api/v1/bids/", b" " * 5_000_000, context=trust)[0] == 401
    for query in ("x" * 3800, "x" * 7800, "," * 2500):
        assert browser.open(f"{url}/bids/?resource={query}").url.startswith(f"{url}/two-factor/?next=")
    assert answer_of(f"{url}/bids/?resource={'x' * 3800}", context=trust)[0] == 200


def test_a_password_link_stays_out_of_the_proxys_logs_while_the_web_server_is_down(installation):
    port = free_port()
    url = f"https://localhost:{port}"
    trust = start_proxy(installation, port, web_port=free_port())
    wait_for(lambda: answer_of(f"{url}/plain/", context=trust)[0] == 502)
    link = f"{url}/password/reset/MQ/hidden-token/"
    requests = [(link, {}), (f"{url}/favicon.ico", {"Referer": link}), (f"{url}/?{urlencode({'next': link})}", {})]
    assert [answer_of(address, headers=headers, context=trust)[0] for address, headers in requests] == [502] * 3
    answer_of(f"{url}/last/", context=trust)
    for name in ("error.log", "headroom.log"):
        log = installation.home / name
        wait_for(lambda log=log: "/last/" in log.read_text())
        assert "hidden-token" not in log.read_text()


def test_the_check_says_what_to_do_when_the_database_and_redis_are_silent(installation, cluster):
    with cluster.paused():
        printed = installation.manage("check_installation", exits_with=1)
    assert "Traceback" not in printed
    assert "Remedy: Start PostgreSQL" in printed
    assert "Remedy: Start Redis" in printed


_JUDGE_THE_ENCRYPTION = """
from types import SimpleNamespace
from portal.installation import services
if {is_remote}:
    services.ip_address = lambda address: SimpleNamespace(is_loopback=False)
for finding in services.encryption():
    print(finding.level, finding.text)
"""


@pytest.mark.parametrize(
    ("mode", "is_remote", "verdict"),
    [
        ("verify-full", True, "ok The connection is encrypted."),
        ("require", True, "warning The connection is encrypted, but the server's certificate is not checked."),
        ("disable", True, "warning The connection to localhost is not encrypted"),
        ("disable", False, "ok The connection is not encrypted, and stays on this machine."),
    ],
)
def test_the_check_says_whether_the_database_connection_is_encrypted(installation, cluster, mode, is_remote, verdict):
    options = f"sslmode={mode}&sslrootcert={cluster.certificate}&hostaddr=127.0.0.1"
    installation.env["DATABASE_URL"] = f"postgresql://postgres@localhost:{cluster.port}/postgres?{options}"
    assert installation.python(_JUDGE_THE_ENCRYPTION.format(is_remote=is_remote)).startswith(verdict)


def test_every_unit_and_the_command_have_a_home_that_they_can_read():
    for name in UNITS.values():
        unit = (DEPLOY / "systemd" / name).read_text()
        (state,) = re.findall(r"^StateDirectory=(.+)", unit, re.M)
        assert f"\nEnvironment=HOME=/var/lib/{state} " in unit
        assert f"\nHOME=/var/lib/{state}\n" in (DEPLOY / "headroom").read_text()


def test_the_documented_backup_and_restore_for_compose_work_on_its_database(cluster, late_template, tmp_path):
    """They run against the tests' own server, with the user and the database that Compose gives its own."""
    user = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["postgres"]["environment"]["POSTGRES_USER"]
    cluster.query("postgres", f"CREATE ROLE {user} LOGIN SUPERUSER")
    cluster.query("postgres", f"CREATE DATABASE {user} TEMPLATE {late_template}")
    awards = "SELECT * FROM clearing_award ORDER BY id"
    manual = (ROOT / "docs" / "running.md").read_text()
    back_up, *restore = re.findall(r"^    docker compose exec -T postgres (.+)", manual, re.M)
    env = {"PATH": str(cluster.programs), "PGHOST": str(cluster.folder), "PGPORT": str(cluster.port)}
    subprocess.run(back_up, shell=True, cwd=tmp_path, env=env, check=True)
    cluster.query(user, "DROP TABLE clearing_award CASCADE")
    subprocess.run(" && ".join(restore), shell=True, cwd=tmp_path, env=env, check=True)
    assert cluster.query(user, awards) == cluster.query(late_template, awards) != []


def test_systemd_accepts_the_units(tmp_path):
    (tmp_path / "bin").mkdir()
    for name in ("headroom", "gunicorn", "celery"):
        (tmp_path / "bin" / name).symlink_to(sys.executable)
    for unit in (DEPLOY / "systemd").iterdir():
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/headroom", str(tmp_path)))
    names = ["headroom.target", *(name.replace("@", f"@{part}") for part, name in UNITS.items())]
    command = [require(shutil.which("systemd-analyze"), "systemd"), "verify", *(tmp_path / name for name in names)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "headroom" in line]) == (0, [])


def test_compose_runs_the_same_commands_as_the_units():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    assert set(services) == {"postgres", "redis", "migrate", *UNITS}
    in_compose = {part: shlex.split(services[part]["command"].replace("0.0.0.0", "127.0.0.1")) for part in UNITS}
    assert in_compose == {part: command_of(part) for part in UNITS}


def test_the_files_that_reach_the_image_build_the_whole_wheel(tmp_path):
    for name in re.findall(r"^!(.+)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.M):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, tmp_path / name)
    subprocess.run([sys.executable, "-m", "hatchling", "build", "--target", "wheel"], cwd=tmp_path, check=True)
    packed = zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))).namelist()
    assert {"portal/static/headroom.css", "portal/templates/base.html", "settlement/__init__.py"} <= set(packed)


def test_every_variable_of_the_example_and_of_the_settings_is_documented():
    read = set(re.findall(r'"(HEADROOM_\w+)"', (ROOT / "portal" / "settings.py").read_text()))
    read -= {"HEADROOM_DEMO", "HEADROOM_WITHOUT_PAGES"}  # The `demo` and `replay` commands set these themselves.
    assert {name for name in example_environment() if name.startswith("HEADROOM_")} <= read
    assert {name for name in read if f"`{name}`" not in (ROOT / "docs" / "running.md").read_text()} == set()
