"""How quickly the served dashboard answers, in Chromium on the same machine.

    python benchmarks/page.py [--screenshots FOLDER]

With a folder, it saves every view at two sizes, light and dark, instead.
"""

import argparse
import itertools
import shutil
import sys
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import tvcore
from common import hardware, photograph, table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from pages import MODEL, Visitor, server

# Timed inside the page, from the user's event to the model's change, so that the driver's own delays do not count.
WATCH = f"""([name, event, changed]) => {{
    const m = {MODEL}, source = m.renderers[0].data_source, state = eval(changed), before = state(source)
    window.seconds = new Promise(done => document.addEventListener(event, () => {{
        const started = performance.now()
        const poll = () => state(source) !== before ? done((performance.now() - started) / 1000) : setTimeout(poll, 10)
        poll()
    }}, {{capture: true, once: true}}))
}}"""
STATUS = "() => [...Bokeh.documents[0].all_models].some(m => String(m.text).includes('cancelled'))"


def measure(visitor):
    page, changes, ratios, stops = visitor.page, [], [], []
    for radius in (3, 4.5, 3.5, 5, 2.5, 4, 3, 4.5, 3.5):
        box = visitor.field("Radius").locator("input")
        box.fill(str(radius))
        page.evaluate(WATCH, ["restored", "keydown", "source => source.data.image[0]"])
        page.wait_for_timeout(500)
        box.press("Enter")
        changes.append(page.evaluate("window.seconds"))
        page.wait_for_timeout(1500)
        made = tvcore.degrade(photograph(512), f"disc:{radius}", noise_sigma=0.005, boundary="reflect")
        ratios.append(visitor.number("Time (s)") / tvcore.restore(made.image, f"disc:{radius}").history.time[-1])
    visitor.more("solver")
    visitor.type("Iteration limit", 10**6)
    visitor.type("Tolerance", 0)
    for _ in range(5):
        page.wait_for_timeout(2000)
        page.evaluate(WATCH, ["restored", "click", STATUS])
        visitor.press("Stop")
        stops.append(page.evaluate("window.seconds"))
        visitor.press("Run again")
    figures = {
        "A changed setting shows a new picture (s)": changes,
        "Stop is confirmed (s)": stops,
        "Plotted time over a script's": ratios,
    }
    print(hardware())
    table(
        "Dashboard, 512x512",
        ("What", "Median", "Worst"),
        [(k, f"{np.median(v):.2f}", f"{max(v):.2f}") for k, v in figures.items()],
    )


def photograph_views(browser, url, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for (width, height), theme in itertools.product([(1440, 900), (1024, 768)], ["default", "dark"]):
        visitor = Visitor(browser, f"{url}?theme={theme}", width, height)
        visitor.wait()
        for name in ("Overview", "Inspect", "Sweep", "Compare", "Papers", "Export"):
            visitor.tab(name)
            if name in ("Compare", "Sweep"):
                visitor.press({"Compare": "Race"}.get(name, name))
                visitor.page.wait_for_timeout(1000)
                visitor.wait()
            visitor.page.mouse.move(width / 2, 20)
            visitor.page.wait_for_timeout(1800)
            visitor.page.screenshot(path=folder / f"{width}-{theme}-{name.lower()}.png")
        visitor.context.close()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--screenshots", type=Path, metavar="FOLDER")
    folder = parser.parse_args().screenshots
    with server("-m", "tvdash", "--port", 0, "--no-browser") as (_, url), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        if folder:
            photograph_views(browser, url, folder)
        else:
            visitor = Visitor(browser, url)
            visitor.wait()
            measure(visitor)
