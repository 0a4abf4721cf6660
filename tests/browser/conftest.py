import re
import shutil

import pytest
from axe_playwright_python.sync_playwright import Axe
from django.db import connections
from playwright.sync_api import sync_playwright

from meterbook import installing

# The headless shell comes first: it draws the same pages, without starting a window's toolbars for each person.
CHROMIUMS = ("chromium-headless-shell", "chromium", "chromium-browser")


class Person:
    """Someone at a 1366×768 screen. Any script error or blocked request fails the test."""

    def __init__(self, browser, site, role, scheme, errors):
        self.page = browser.new_context(
            viewport={"width": 1366, "height": 768}, color_scheme=scheme, base_url=site
        ).new_page()
        self.page.set_default_timeout(20_000)
        self.page.on("pageerror", lambda error: errors.append(str(error)))
        self.page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        self.page.goto("/")
        self.page.get_by_label("Username").fill(role)
        self.page.get_by_label("Password").first.fill(installing.add_user(role, [role]))
        with self.page.expect_navigation():
            self.page.keyboard.press("Enter")

    def follow(self, *names):
        for name in names:
            named = re.compile(rf"(^| ){re.escape(name)}")
            with self.page.expect_navigation():
                self.page.get_by_role("link", name=named).or_(self.page.get_by_role("button", name=named)).first.click()

    def fill(self, **labelled):
        for label, value in labelled.items():
            self.page.get_by_label(label.replace("_", " ")).first.fill(value)

    def sees(self, text):
        self.page.locator("#main").get_by_text(text).first.wait_for()
        return True

    def faults(self):
        """Serious accessibility findings, and whether the page runs off the side."""
        found = [
            (one["id"], one["nodes"][0]["html"][:120])
            for one in Axe().run(self.page).response["violations"]
            if one["impact"] in ("serious", "critical")
        ]
        return found + ["too wide"] * self.page.evaluate("document.documentElement.scrollWidth > innerWidth")


@pytest.fixture
def person(transactional_db, live_server, monkeypatch):
    # Playwright's event loop shares this thread, which Django would otherwise take for async code.
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")
    errors = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=next(filter(None, map(shutil.which, CHROMIUMS)), None))
        yield lambda role, scheme="light": Person(browser, live_server.url, role, scheme, errors)
        browser.close()
        connections.close_all()
    assert errors == []
