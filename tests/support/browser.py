"""The viewer's page in headless Chromium."""

import os
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
_MODEL = "Bokeh.documents[0].get_model_by_name"


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or os.environ.get("TFVOL_BROWSER")
    if not program:
        pytest.skip("chromium is missing: install it, or name a browser in TFVOL_BROWSER")
    with sync_playwright() as driver:
        flags = [*_QUIET, "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = driver.chromium.launch(executable_path=program, args=flags)
        yield browser
        browser.close()


class Tab:
    """At a laptop's size."""

    def __init__(self, browser, url):
        self.page, self.requests, self.errors = (
            browser.new_page(viewport={"width": 1366, "height": 768}),
            [],
            [],
        )
        self.page.set_default_timeout(120_000)
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self.errors.append(error))
        self.page.goto(url)

    def get(self, name, path):
        return self.page.evaluate(f"{_MODEL}('{name}').{path}")

    def until(self, name, condition):
        self.page.wait_for_function(
            f"window.Bokeh?.documents?.[0]?.is_idle && {_MODEL}('{name}').{condition}", polling=5
        )

    def ready(self):
        self.until("status", "text.startsWith('Ready')")
        return self

    def do(self, action):
        """And waits until the page has caught up."""
        drawn = self.get("status", "tags[0]")
        action()
        self.until("status", f"tags[0] > {drawn}")
        return self.ready()

    def slider(self, title):
        return self.page.locator(".bk-input-group", has_text=title).locator(".noUi-handle")

    def press(self, title, key):
        return self.do(lambda: self.slider(title).press(key))

    def choose(self, label):
        return self.do(self.page.get_by_role("button", name=label, exact=True).click)

    def click(self, figure, x, y):
        view = f"Bokeh.index.find_one({_MODEL}('{figure} figure'))"
        place = self.page.evaluate(
            f"(() => {{ const v = {view}, box = v.canvas_view.el.getBoundingClientRect();"
            f"return [box.left + v.frame.x_scale.compute({x}), box.top + v.frame.y_scale.compute({y})] }})()"
        )
        return self.do(lambda: self.page.mouse.click(*place))

    def pixels(self, name):
        """(row, column, red, green, blue and opacity), from the lowest row."""
        flat, shape = self.page.evaluate(
            f"(image => [Array.from(image), image.shape])({_MODEL}('{name}').data.image[0])"
        )
        return np.array(flat, np.uint32).view(np.uint8).reshape(*shape, 4)

    def download(self, label):
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name=label).click()
        return download.value.path()
