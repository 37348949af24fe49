"""The real thing: `serve` with its Celery workers, driven through Chromium."""

import os
import re
import shutil
import sqlite3
import sys
from contextlib import closing
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect, sync_playwright

from portal.jobs.models import Job, Pulse
from tests.processes import Portal, environment, manage, require, wait_for
from tests.world import PASSWORD

expect.set_options(timeout=60_000)


def chromium():
    names = (os.environ.get("CHROMIUM", "chromium-headless-shell"), "chromium", "chromium-browser", "google-chrome")
    return require(next(filter(None, map(shutil.which, names)), None), "Chromium")


@pytest.fixture
def today():
    return datetime.now(ZoneInfo("America/Los_Angeles")).date()


@pytest.fixture
def day(today):
    return today + timedelta(3)


_SMALL_WORLD = """
from django.core.management import call_command
from portal.db.fresh import create_from_models
from tests import world
create_from_models()
call_command("migrate", verbosity=0)
world.set_up()
"""


def _copy_database(source, target):
    """SQLite's own backup is safe while other processes have the target open."""
    with closing(sqlite3.connect(source)) as reader, closing(sqlite3.connect(target, timeout=60)) as writer:
        reader.backup(writer)


def _count(database, model, where="1"):
    with closing(sqlite3.connect(database, timeout=60)) as reader:
        return reader.execute(f"SELECT count(*) FROM {model._meta.db_table} WHERE {where}").fetchone()[0]


@pytest.fixture(scope="package")
def running_portal(tmp_path_factory):
    chromium()
    home = tmp_path_factory.mktemp("world")
    manage(environment(home), "shell", "-c", _SMALL_WORLD)
    _copy_database(home / "headroom.sqlite3", home / "start.sqlite3")
    env = environment(home, HEADROOM_TICK_SECONDS="2", HEADROOM_SIGN_IN_RATE="1000")
    with Portal([sys.executable, "manage.py", "serve"], env) as running:
        yield running


@pytest.fixture
def portal(running_portal):
    """The tests share one server, and each starts from the same small world."""
    home = running_portal.log.parent
    database = home / "headroom.sqlite3"
    wait_for(lambda: not _count(database, Job, "status = 'RUNNING'"))
    _copy_database(home / "start.sqlite3", database)
    # A tick that was under way may fail, since its rows are gone. The test begins when each queue has run a whole one.
    wait_for(lambda: _count(database, Pulse) == 2)
    logged_before = len((home / "headroom.log").read_text())
    yield running_portal
    assert '"ERROR"' not in (home / "headroom.log").read_text()[logged_before:]


class Person:
    def __init__(self, page):
        self.page = page

    def open(self, path):
        self.page.goto(path)
        return self

    def press(self, name, row=None):
        area = self.page.locator("main tr", has_text=row) if row else self.page.locator("main")
        area.get_by_role("link", name=name, exact=True).or_(
            area.get_by_role("button", name=name, exact=True)
        ).first.click()
        self.page.wait_for_load_state()
        return self

    def fill(self, **fields):
        for name, value in fields.items():
            field = self.page.locator(f"main [name={name}]")
            (field.select_option if field.evaluate("field => field.tagName") == "SELECT" else field.fill)(str(value))
        return self

    def send(self):
        """Presses the form's own button once, which may lead to its preview."""
        with self.page.expect_navigation():
            self.page.locator("main form :is(button.primary, button.danger)").first.click()
        return self

    def submit(self, **fields):
        """Fills in the form and sends it, agreeing to its preview if it has one."""
        self.fill(**fields).send()
        for _ in range(2):  # A preview that the page opened with is shown again if the fields changed it.
            if self.page.locator("main form section.preview").count():
                self.send()
        return self

    def sees(self, *texts):
        for text in texts:
            expect(self.page.locator("main")).to_contain_text(text)
        return self

    def waits_for_the_job(self):
        return self.sees(re.compile(r"Status\s*Done"))


@pytest.fixture(scope="package")
def running_browser():
    """It ends with the package, because Django refuses queries while Playwright's event loop runs."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=["--disable-gpu"])
        yield browser
        browser.close()


@pytest.fixture
def visit(running_browser):
    """Signs a person in, and fails the test on any error in their browser's console."""
    errors = []

    def sign_in(url, name, password=PASSWORD):
        page = running_browser.new_page(base_url=url)
        page.on("console", lambda message: message.type == "error" and errors.append(f"{page.url}: {message.text}"))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("dialog", lambda dialog: dialog.accept())
        return Person(page).open("/sign-in/").submit(username=name, password=password)

    yield sign_in
    for context in running_browser.contexts:
        context.close()
    assert errors == []


@pytest.fixture
def person(portal, visit):
    return lambda name, **more: visit(portal.url, name, **more)
