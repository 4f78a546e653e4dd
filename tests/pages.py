"""Driving the dashboard in a browser, as a visitor would."""

import os
import re
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import expect

TIMEOUT = int(os.environ.get("BROWSER_TIMEOUT", 90)) * 1000
expect.set_options(timeout=TIMEOUT)
MODEL = "Bokeh.documents.flatMap(d => [...d.all_models]).findLast(m => m.name == name && !m.glyph)"


@contextmanager
def server(*command, ready=r"http://[^\s]+", **options):
    """Run a Python module that serves on loopback, and yield its process and address."""
    process = subprocess.Popen(
        [sys.executable, *map(str, command)], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    )
    process.log = lines = []
    reader = threading.Thread(target=lines.extend, args=(process.stdout,), daemon=True)
    try:
        for line in process.stdout:
            lines.append(line)
            if found := re.search(ready, line):
                break
        else:
            raise AssertionError("".join(lines))
        reader.start()
        yield process, found[0]
    finally:
        process.send_signal(signal.SIGTERM)
        try:
            process.wait(60)
        finally:
            process.kill()
            if reader.is_alive():
                reader.join()  # closing the pipe under it would raise in its thread
            process.stdout.close()


class Visitor:
    """A tab that notes every console error, and every request that would leave this machine."""

    def __init__(self, browser, url, width=1440, height=900, **options):
        self.context = browser.new_context(viewport={"width": width, "height": height}, **options)
        self.page = page = self.context.new_page()
        page.set_default_timeout(TIMEOUT)
        self.errors, self.outside = [], []
        page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        page.on("pageerror", lambda error: self.errors.append(f"{error}\n{error.stack}"))
        page.on("filechooser", lambda _: None)  # from the start, or a key can open one before it is watched for
        page.on("dialog", lambda dialog: (self.errors.append("a script opened a dialog"), dialog.dismiss()))
        self.context.route(
            lambda url: not (urlsplit(url).hostname or "localhost").endswith(("127.0.0.1", "localhost")), self._refuse
        )
        page.goto(url)

    def _refuse(self, route):
        self.outside.append(route.request.url)
        route.abort()

    def figure(self, name):
        return self.page.locator(f'[data-figure="{name}"] b')

    def number(self, name):
        return float(self.figure(name).inner_text())

    def wait(self, status="converged", condition=""):
        try:
            self.page.locator(f'.figures[data-status="{status}"]{condition}').wait_for()  # lighter than `expect`
        except Exception as error:
            error.add_note(f"The page shows {self.page.locator('.figures, .error, .notes').all_inner_texts()}.")
            raise

    @contextmanager
    def rerun(self, status="converged"):
        """Wait for the run that the enclosed action starts."""
        before = self.page.locator(".figures").get_attribute("data-results")
        yield
        self.wait(status, f':not([data-results="{before}"])')

    def tab(self, name):
        self.page.get_by_role("tab", name=name, exact=True).click()

    def press(self, label):
        self.page.locator("button:visible:not([role=tab])").filter(has_text=re.compile(f"^{re.escape(label)}$")).click()

    def more(self, section):
        self.page.locator(f".more-{section} button").click()

    def field(self, label):
        """A list."""
        return self.page.locator(".MuiFormControl-root:visible").filter(
            has=self.page.locator("label", has_text=re.compile(f"^{re.escape(label)}"))
        )

    def control(self, role, label):
        """By its role and the start of its accessible name."""
        return self.page.get_by_role(role, name=re.compile(f"^{re.escape(label)}"))

    def type(self, label, text, then="Enter"):
        """Key by key, over what the box holds. Setting its value would pass even if the keyboard did not work."""
        self.control("textbox", label).click()
        self.page.keyboard.press("ControlOrMeta+a")
        self.page.keyboard.type(str(text))
        self.page.keyboard.press(then)

    def tab_to(self, target, limit=150):
        """Press Tab until the target has the focus."""
        element = target.element_handle()  # it is found once, since a search by role is slow
        for _ in range(limit):
            if element.evaluate("el => el.matches(':focus')"):
                return
            self.page.keyboard.press("Tab")
        raise AssertionError(f"The keyboard never reaches {target}")

    def choose(self, label, option):
        self.field(label).get_by_role("combobox").click()
        self.options().filter(has_text=re.compile(f"^{re.escape(option)}$")).click()
        expect(self.options()).to_have_count(0)

    def options(self):
        """The entries of an open list. Their role depends on the version of the widgets."""
        return self.page.get_by_role("menuitem").or_(self.page.get_by_role("option"))

    def switch(self, label):
        self.page.locator("label:visible").filter(has_text=label).click()

    def upload(self, label, file):
        with self.page.expect_file_chooser() as chooser:
            self.page.get_by_text(label, exact=True).locator("visible=true").click()
        chooser.value.set_files(file)

    def download(self, label, folder):
        with self.page.expect_download() as download:
            self.press(label)
        download.value.save_as(path := folder / download.value.suggested_filename)
        return path

    def model(self, name, expression):
        """Evaluate JavaScript about the Bokeh model `m` of that name."""
        return self.page.evaluate(f"name => {{ const m = {MODEL}; return {expression} }}", name)

    def until(self, name, expression):
        self.page.wait_for_function(
            f"name => {{ const m = window.Bokeh && {MODEL}; return m && ({expression}) }}", arg=name, polling=100
        )

    def pixels(self, name):
        """The values that a grey picture panel holds."""
        return self.window(name)[0]

    def window(self, name):
        """Those values and their left and top edges, read at one moment, since a zoom may be bringing others."""
        data = "m.renderers[0].data_source.data"
        self.until(name, f"{data}.image[0]")
        parts = "d => [d.image[0].shape, d.image[0].join(), d.x[0], d.y[0]]"  # a list would take seconds to cross
        shape, values, left, top = self.model(name, f"({parts})({data})")
        return np.array(values.split(","), float).reshape(shape), left, top

    def frame(self, name):
        """A figure's drawing area on the screen: left, top, width, height."""
        view = "Bokeh.index.find_one(m)"
        x, y = self.model(name, f"(r => [r.x, r.y])({view}.el.getBoundingClientRect())")
        left, top, width, height = self.model(name, f"(b => [b.x, b.y, b.width, b.height])({view}.frame.bbox)")
        return [x + left, y + top, width, height]

    def point(self, name, x, y):
        """Where a figure's data point is on the screen."""
        left, top, width, height = self.frame(name)
        x0, x1, y0, y1 = self.model(name, "[m.x_range.start, m.x_range.end, m.y_range.end, m.y_range.start]")
        return left + width * (x - x0) / (x1 - x0), top + height * (y - y0) / (y1 - y0)

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=4)
        self.page.mouse.up()

    def zoom(self, name, x, y, notches):
        self.page.mouse.move(*self.point(name, x, y))
        for _ in range(notches):
            self.page.mouse.wheel(0, -200)
            self.page.wait_for_timeout(30)
