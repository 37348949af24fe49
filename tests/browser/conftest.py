"""The real thing: `serve` with its Celery workers, driven through Chromium."""

import os
import re
import shutil
import sys
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.processes import Portal, environment, manage, require
from tests.world import PASSWORD

expect.set_options(timeout=60_000)


def chromium():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    return require(next(filter(None, map(shutil.which, names)), None), "Chromium")


@pytest.fixture
def today():
    return datetime.now(ZoneInfo("America/Los_Angeles")).date()


@pytest.fixture
def day(today):
    return today + timedelta(3)


@pytest.fixture(scope="session")
def small_world(tmp_path_factory):
    """An installation's folder, made once, of which each test gets a copy."""
    chromium()
    home = tmp_path_factory.mktemp("world")
    manage(environment(home), "migrate")
    manage(environment(home), "shell", "-c", "from tests import world; world.set_up()")
    return home


@pytest.fixture
def portal(small_world, tmp_path):
    shutil.copytree(small_world, tmp_path, dirs_exist_ok=True)
    env = environment(tmp_path, HEADROOM_TICK_SECONDS="2")
    with Portal([sys.executable, "manage.py", "serve"], env) as running:
        yield running
    assert '"ERROR"' not in (tmp_path / "headroom.log").read_text()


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


@pytest.fixture
def visit():
    """Signs a person in, and fails the test on any error in their browser's console."""
    errors = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium())

        def sign_in(url, name, password=PASSWORD):
            page = browser.new_page(base_url=url)
            page.on("console", lambda message: message.type == "error" and errors.append(f"{page.url}: {message.text}"))
            page.on("pageerror", lambda error: errors.append(str(error)))
            page.on("dialog", lambda dialog: dialog.accept())
            return Person(page).open("/sign-in/").submit(username=name, password=password)

        yield sign_in
        browser.close()
    assert errors == []


@pytest.fixture
def person(portal, visit):
    return lambda name, **more: visit(portal.url, name, **more)
