"""What the portal takes from its environment, each in a process of its own."""

import shutil
import subprocess
import sys
from importlib.resources import files

from tests.processes import ROOT, environment, free_port, kill, make_certificate, require, start, wait_for


def python(env, code):
    env = env | {"DJANGO_SETTINGS_MODULE": "portal.settings"}
    code = f"from django.conf import settings\nsettings.DEBUG\n{code}"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=env, capture_output=True, text=True, check=False)
    return done.stdout.strip() or done.stderr


def test_a_value_that_begins_with_a_dollar_sign_is_taken_as_it_is(tmp_path):
    env = environment(tmp_path, SECRET_KEY="$HOME", HEADROOM_METRICS_TOKEN="$x", HEADROOM_PAYMENT_DETAILS=r"$ 1\n2")
    printed = python(env, "print(settings.SECRET_KEY, settings.METRICS_TOKEN, settings.ISO_PAYMENT_DETAILS)")
    assert printed == "$HOME $x $ 1\n2"


def test_the_machines_own_time_zone_files_are_ignored(tmp_path):
    (tmp_path / "America").mkdir()
    (tmp_path / "America" / "Los_Angeles").write_bytes((files("tzdata") / "zoneinfo" / "Asia" / "Tokyo").read_bytes())
    code = "import datetime, market.rules.trading_time as t\n"
    code += "print(t.day_start(datetime.date(2006, 7, 24), 'America/Los_Angeles'))"
    assert python(environment(tmp_path, PYTHONTZPATH=str(tmp_path)), code) == "2006-07-24 07:00:00+00:00"


def test_the_brokers_certificate_is_verified_with_its_name(tmp_path):
    def connect(url):
        code = "from portal.jobs.broker import celery_app\n"
        code += "print(celery_app().connection_for_write().channel().client.ping())"
        return python(environment(tmp_path, REDIS_URL=url), code)

    certificate, key = make_certificate(tmp_path)
    port = free_port()
    tls = ["--tls-port", port, "--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"]
    program = require(shutil.which("redis-server"), "Redis")
    server = start([program, "--port", 0, "--bind", "127.0.0.1", "--save", "", *tls], tmp_path / "log", tmp_path)
    try:
        wait_for(lambda: "Ready to accept" in (tmp_path / "log").read_text())
        assert "CERTIFICATE_VERIFY_FAILED" in connect(f"rediss://localhost:{port}/0")
        assert connect(f"rediss://localhost:{port}/0?ssl_ca_certs={certificate}") == "True"
        assert "mismatch" in connect(f"rediss://127.0.0.1:{port}/0?ssl_ca_certs={certificate}")
    finally:
        kill(server)
