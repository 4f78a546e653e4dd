"""How quickly the served dashboard answers, in Chromium on the same machine.

    python benchmarks/page.py [--screenshots FOLDER]

With a folder, it saves every view at two sizes, light and dark, instead.
"""

import argparse
import itertools
import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import tvcore
from common import hardware, photograph, table
from pages import MODEL, Visitor, server
from photographs import DEFOCUS, taken

# Timed inside the page, from the user's event to the model's change, so that the driver's own delays do not count.
WATCH = f"""([name, event, changed]) => {{
    const m = {MODEL}, state = eval(changed), before = state(m)
    window.seconds = new Promise(done => document.addEventListener(event, () => {{
        const started = performance.now()
        const poll = () => state(m) !== before ? done((performance.now() - started) / 1000) : setTimeout(poll, 10)
        poll()
    }}, {{capture: true, once: true}}))
}}"""
PIXELS = "m => m.renderers[0].data_source.data.image[0] ?? m.renderers[1].data_source.data.image[0]"
STATUS = "() => [...Bokeh.documents[0].all_models].some(m => String(m.text).includes('cancelled'))"


# A page with nothing but five plots like the dashboard's, three of them pictures.
BARE = """
import numpy as np, panel as pn
from bokeh.plotting import figure
from skimage import data
def page():
    plots = [figure(width=370, height=350, name=name) for name in ("blurred", "restored", "difference", "a", "b")]
    for plot in plots[:3]:
        plot.image(image=[data.camera().astype(np.float32)], x=0, y=0, dw=512, dh=512)
    for plot in plots[3:]:
        plot.line(np.arange(25), np.arange(25))
    return pn.Column(pn.Row(*plots[:3]), pn.Row(*plots[3:]))
server = pn.serve(page, address="127.0.0.1", port=0, start=False, show=False, verbose=False)
print(f"http://127.0.0.1:{server.port}/", flush=True)
server.start()
server.io_loop.start()
"""
PAINTED = f"""() => window.Bokeh?.documents && ["blurred", "restored", "difference"].every(name => {{
    const m = {MODEL}
    return m?.renderers[0].data_source.data.image?.[0] && Bokeh.index.find_one(m)?.has_finished()
}}) && performance.now() / 1000"""


def seconds_to_load(browser, url):
    """From asking for the page until the three pictures are painted, with nothing in the browser's cache."""
    visitor = Visitor(browser, "about:blank")
    visitor.page.goto(url, wait_until="commit")
    seconds = visitor.page.wait_for_function(PAINTED, polling=25).json_value()
    visitor.page.wait_for_timeout(3000)
    visitor.context.close()
    return seconds


def seconds_to_answer(visitor, label, value):
    box = visitor.control("textbox", label)
    box.select_text()
    box.press_sequentially(str(value))
    visitor.page.evaluate(WATCH, ["restored", "keydown", PIXELS])
    visitor.page.wait_for_timeout(2000)
    box.press("Enter")
    seconds = visitor.page.evaluate("window.seconds")
    visitor.page.wait_for_timeout(1000)
    return seconds


def seconds_to_slide(visitor, label, panel):
    """From a key that moves a slider, until the picture has new pixels."""
    slider, seconds = visitor.control("slider", label), []
    for key in ("ArrowRight", "ArrowLeft") * 3:
        slider.focus()
        visitor.page.wait_for_timeout(1500)
        visitor.page.evaluate(WATCH, [panel, "keydown", PIXELS])
        with visitor.rerun():
            visitor.page.keyboard.press(key)
            seconds.append(visitor.page.evaluate("window.seconds"))
    return seconds[1:]


def sliding(browser, folder):
    """Each has a server of its own, and the first starts with nothing compiled."""
    command, fresh = ("-m", "tvdash", "--port", 0, "--no-browser"), os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    started = time.perf_counter()
    with server(*command, env=fresh) as (_, url):
        (visitor := Visitor(browser, url)).wait()
        yield "The first result after installing (s)", [time.perf_counter() - started]
        yield "A moved slider shows new pixels (s)", seconds_to_slide(visitor, "Data weight mu", "restored")
        visitor.context.close()
    tvcore.write_image(folder / "large.jpg", taken(3000, 4000, DEFOCUS))
    with server(*command, folder / "large.jpg") as (_, url):
        (visitor := Visitor(browser, url)).wait()
        visitor.press("Workbench")
        visitor.until("restored", PIXELS.removeprefix("m => "))
        visitor.zoom("restored", 2000, 1500, 8)
        visitor.page.wait_for_timeout(8000)
        yield "The same, zoomed in on 12 megapixels (s)", seconds_to_slide(visitor, "Data weight mu", "restored")
        visitor.context.close()


def measure(browser, url):
    with tempfile.TemporaryDirectory() as folder, server("-c", BARE, cwd=folder) as (_, bare):
        loads = np.array([[seconds_to_load(browser, one) for one in (url, bare)] for _ in range(6)])[1:]
    figures = {"The three pictures appear (s)": loads[:, 0], "That, over a bare page's": loads[:, 0] / loads[:, 1]}
    visitor, ratios = Visitor(browser, url), []
    visitor.wait()
    figures["A changed radius shows a new picture (s)"] = changes = []
    for radius in (3, 4.5, 3.5, 5, 2.5):
        changes.append(seconds_to_answer(visitor, "Radius", radius))
        made = tvcore.degrade(photograph(512), f"disc:{radius}", noise_sigma=0.005, boundary="reflect")
        ratios.append(visitor.number("Time (s)") / tvcore.restore(made.image, f"disc:{radius}").history.time[-1])
    figures["Plotted time over a script's"] = ratios
    for kind, sample in (("colour", "astronaut"), ("grey", "camera")):
        with visitor.rerun():
            visitor.choose("Picture", sample)
        answers = [seconds_to_answer(visitor, "Data weight mu", mu) for mu in (2000, 3000, 1500, 4000, 2500)]
        figures[f"A changed mu shows new pixels, {kind} (s)"] = answers
    visitor.more("solver")
    visitor.type("Iteration limit", 10**6)
    visitor.type("Tolerance", 0)
    figures["Stop is confirmed (s)"] = stops = []
    for _ in range(5):
        visitor.page.wait_for_timeout(2000)
        visitor.page.evaluate(WATCH, ["restored", "click", STATUS])
        visitor.press("Stop")
        stops.append(visitor.page.evaluate("window.seconds"))
        visitor.press("Run again")
    visitor.context.close()
    with tempfile.TemporaryDirectory() as folder:
        figures |= sliding(browser, Path(folder))
    print(hardware())
    rows = [(what, f"{np.median(values):.2f}", f"{max(values):.2f}") for what, values in figures.items()]
    table("Dashboard, 512x512", ("What", "Median", "Worst"), rows)


def photograph_views(browser, url, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for (width, height), theme in itertools.product([(1280, 720), (390, 844)], ["default", "dark"]):
        visitor = Visitor(browser, f"{url}?theme={theme}", width, height)
        visitor.wait()
        for name in ("Overview", "Inspect", "Sweep", "Compare", "Decisions", "Papers", "Export", "Picture"):
            visitor.tab(name)
            if name in ("Compare", "Sweep"):
                visitor.press({"Compare": "Race"}.get(name, name))
                visitor.page.wait_for_timeout(1000)
                visitor.wait()
            visitor.page.mouse.move(width / 2, 20)
            visitor.page.wait_for_timeout(4000)  # a tab is built when it is first opened
            visitor.page.screenshot(path=folder / f"{width}-{theme}-{name.lower()}.png")
        visitor.context.close()
        visitor = Visitor(browser, f"{url}?theme={theme}", 1280, 720)
        visitor.wait()
        with visitor.rerun():
            visitor.choose("Picture", "drawn volume")
        if width < 1280:
            visitor.page.locator("header button").first.click()  # or the sidebar would cover the page
        visitor.page.set_viewport_size({"width": width, "height": height})
        visitor.page.wait_for_timeout(3000)
        visitor.page.screenshot(path=folder / f"{width}-{theme}-volume.png")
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
            measure(browser, url)
