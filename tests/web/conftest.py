"""The page in Chromium. A script error, or a request to another origin, fails any test."""

import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture
def visit(browser):
    faults = []

    def open_page(service, path="/", width=1280):
        def refuse(route):
            faults.append(route.request.url)
            route.abort()

        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.route(lambda url: urlsplit(url).netloc != urlsplit(service.url).netloc, refuse)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        page.goto(service.url + path)
        return page

    with browser.new_context() as context:
        yield open_page
    assert not faults


@pytest.fixture
def page(visit, service):
    page = visit(service)
    expect(page.locator("#result")).to_be_visible()
    return page
