import re
import sys
from urllib.request import urlopen

from tests.processes import Portal, environment, wait_for

NOT_PAGES = re.compile(r"export=|schema|\.(pdf|csv|xlsx)|/file$")


def kind_of(link):
    return re.sub(r"/(\d+|[A-Z][A-Z_0-9]+)/", "/*/", link.partition("?")[0])


def test_every_page_of_the_demo_opens_and_fits_a_phone_and_a_second_start_keeps_the_data(tmp_path, visit):
    command, env = (
        [sys.executable, "manage.py", "demo"],
        environment(tmp_path, DATABASE_URL="postgresql://never-used"),
    )
    with Portal(command, env) as demo:
        passwords = dict(re.findall(r"^  (\S+) +([0-9a-f]{16})", demo.log.read_text(), re.MULTILINE))
        seen = set()
        for name, password in passwords.items():
            page, links = visit(demo.url, name, password).page, ["/"]
            page.set_viewport_size({"width": 390, "height": 800})
            seen.discard("/")
            for link in links:
                if kind_of(link) not in seen and not NOT_PAGES.search(link):
                    seen.add(kind_of(link))
                    assert page.goto(link).status == 200, link
                    assert "/api/" in link or page.evaluate("document.documentElement.scrollWidth") <= 390, link
                    links += page.eval_on_selector_all(
                        'a[href^="/"]', "links => links.map(a => a.getAttribute('href'))"
                    )
        assert (len(passwords), len(seen) > 100) == (8, True)
        wait_for(lambda: b"false" not in urlopen(f"{demo.url}/readyz").read())
    assert demo.process.returncode == 0
    with Portal(command, env) as again:
        assert "Building" not in again.log.read_text()
        visit(again.url, "trader", passwords["trader"]).open("/invoices/").sees("Unpaid")
        visit(again.url, "settlements", passwords["settlements"]).open("/invoices/").sees("Credit note", "Reversed")
    assert '"ERROR"' not in (tmp_path / "demo" / "headroom.log").read_text()
