"""Where the dashboard runs: the command, `panel serve`, JupyterLab and a file."""

import http.client
import logging
import os
import re
import shutil
import signal
import socket
import time
from pathlib import Path
from unittest import mock
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from bokeh.server.connection import ServerConnection
from playwright.sync_api import expect
from skimage import data

import tvcore
import tvdash
from pages import Visitor, server
from scenes import drawn, microscope
from tvdash.cli import main
from tvdash.hosts.server import _is_news

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
STACK_IN_A_CELL = (
    "stack = made.image[:240, :192].reshape(2, 2, 5, 48, 48); "
    "tvdash.Dashboard(tvcore.ImageFile(stack, metadata=tvcore.io.image_file.Metadata(axes='TCZ')), 'gaussian:1')"
)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def status(url, host):
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(url).port)
    try:
        connection.request("GET", urlsplit(url).path, headers={"Host": host})
        return connection.getresponse().status
    finally:
        connection.close()


def is_idle(process):
    """Whether it comes to rest within half a minute."""
    watched, deadline = psutil.Process(process.pid), time.monotonic() + 30
    while time.monotonic() < deadline:
        if watched.cpu_percent(interval=1) < 10:
            return True
    return False


def test_the_command_keeps_to_loopback_and_stops_work(visit, tmp_path):
    tvcore.write_image(tmp_path / "a.png", data.camera())
    tvcore.Preset("box:3", solver=tvcore.ADMM(max_iterations=10**7, tolerance=0)).save(tmp_path / "endless.json")
    with server(
        "-m", "tvdash", tmp_path / "a.png", "--preset", tmp_path / "endless.json", "--port", 0, "--no-browser"
    ) as (process, url):
        assert {c.laddr.ip for c in psutil.Process(process.pid).net_connections() if c.status == "LISTEN"} == {
            "127.0.0.1"
        }
        assert status(url, "elsewhere.example") == 403

        leaving = visit(url)
        leaving.wait("Restoring")
        leaving.page.close()
        assert is_idle(process)

        staying, sent = visit("about:blank"), []
        staying.page.on("websocket", lambda link: link.on("framesent", lambda frame: sent.append(frame)))
        staying.page.goto(url)
        staying.wait("Restoring")
        for _ in range(10):  # a new page reports its layout for a while, and logs an error if the server has gone
            sent.clear()
            staying.page.wait_for_timeout(3000)
            if not sent:
                break
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
        staying.page.close()
    assert "Traceback" not in "".join(process.log)


def test_a_picture_on_the_command_line_under_a_prefix(visit, tmp_path):
    tvcore.write_image(tmp_path / "a.png", data.camera()[:200, :200])
    options = "--psf box:3 --prefix lab/tvdash --port 0 --no-browser"
    with server("-m", "tvdash", tmp_path / "a.png", *options.split()) as (_, url):
        visitor, asked = visit("about:blank"), []
        visitor.page.on("request", lambda request: request.url.startswith("http") and asked.append(request.url))
        visitor.page.goto(url)
        visitor.wait()
        expect(visitor.page.locator(".finding")).to_have_text("Restored for box blur: width 3 pixels.")
        assert url.endswith("/lab/tvdash/")
        assert [address for address in asked if not address.startswith(url)] == []
        visitor.page.close()


def test_panel_serve(visit):
    command = (
        "-m",
        "panel",
        "serve",
        ROOT / "dashboard/app.py",
        "--address",
        "127.0.0.1",
        "--port",
        (port := free_port()),
    )
    with server(*command, "--allow-websocket-origin", f"127.0.0.1:{port}") as (_, url):
        visitor = visit(url)
        visitor.wait()
        assert visitor.number("ISNR (dB)") > 4
        visitor.page.goto(url.replace("127.0.0.1", "elsewhere.localhost"))  # another name for the same loopback
        expect(visitor.page.get_by_text("This host name is not allowed")).to_be_visible()
        visitor.page.close()


def note_changes(channel, directions):
    """Record the direction of each change to the page that crosses a websocket."""
    for way in ("framesent", "framereceived"):
        channel.on(way, lambda frame, way=way: "ModelChanged" in str(frame[:5000]) and directions.append(way))


def test_a_page_at_rest_still_hears_from_the_server(visit, served):
    """Any change releases a message that Panel has left in its queue."""
    visitor = visit(served)
    visitor.wait()
    pulse = "[...Bokeh.documents[0].all_models].find(m => m.data?.pulse !== undefined).data.pulse"
    visitor.page.wait_for_function(f"before => {pulse} > before + 2", arg=visitor.page.evaluate(pulse), polling=100)


def test_the_quick_start_is_live_in_jupyterlab_offline(browser, tmp_path):
    for name in ("quick-start.ipynb", "helpers.py"):
        shutil.copy(ROOT / "notebooks" / name, tmp_path)
    options = "--no-browser --allow-root --ip=127.0.0.1 --IdentityProvider.token=test --LabApp.news_url="
    options += " --LabApp.extension_manager=readonly"
    homes = {f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    command = (
        "-m",
        "jupyterlab",
        *options.split(),
        f"--port={free_port()}",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    )
    with server(*command, ready=r"http://127.0.0.1:\d+/lab", cwd=tmp_path, env=os.environ | homes) as (_, url):
        visitor, changes = Visitor(browser, "about:blank", 1280, 1100), []
        page = visitor.page
        page.on("websocket", lambda channel: note_changes(channel, changes))
        page.goto(f"{url}/tree/quick-start.ipynb?token=test")
        expect(page.get_by_text("| Idle")).to_be_visible()
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator(".lm-Menu-itemLabel").get_by_text("Run All Cells", exact=True).click()
        expect(page.locator(".jp-InputPrompt").last).to_have_text("[6]:")
        page.locator(".jp-CodeCell").nth(4).scroll_into_view_if_needed()
        visitor.wait()
        assert changes[0] == "framesent", "the kernel spoke before the browser was listening"
        assert visitor.pixels("restored").shape == (504, 504)
        cell = page.locator(".jp-CodeCell").nth(4).bounding_box()
        left, _, width, _ = visitor.frame("difference")
        assert left + width < cell["x"] + cell["width"]
        with visitor.rerun():
            visitor.type("Data weight mu", 123)
        visitor.zoom("blurred", 250, 250, 3)
        visitor.until("restored", "m.renderers[0].data_source.data.dw[0] < 400")
        visitor.tab("Inspect")
        visitor.until("profile", "m.renderers[0].data_source.get_length() > 0")
        visitor.tab("Export")
        page.get_by_text("--mu=123.0").wait_for()
        page.locator(".jp-CodeCell .cm-content").last.click()
        page.keyboard.press("Control+Enter")
        expect(page.locator(".jp-CodeCell").last).to_contain_text(re.compile(r"Weight mu\s*123\D"))
        assert visitor.outside == visitor.errors == []
        assert page.evaluate("[...Bokeh.documents.at(-1).all_models].filter(m => m.esm?.length > 1e4).length") <= 2

        # A stack's sliders are wider than a cell, when they stand in one line.
        page.locator(".jp-CodeCell .cm-content").last.click()
        page.keyboard.press("Control+A")
        page.keyboard.insert_text(STACK_IN_A_CELL)
        page.keyboard.press("Control+Enter")
        last = page.locator(".jp-CodeCell").last
        expect(last.get_by_role("slider", name="Plane")).to_be_attached()
        cell, stop = last.bounding_box(), last.get_by_text("Stop", exact=True).bounding_box()
        assert stop["x"] + stop["width"] < cell["x"] + cell["width"]
        visitor.context.close()


@pytest.mark.parametrize("clean", [data.camera, data.astronaut])
def test_the_report_opens_offline(visit, tmp_path, clean):
    made = tvcore.degrade(clean(), "disc:3", noise_sigma=2, boundary="reflect")
    names = ["</script><script>alert(1)</script>", "$$x$$ <img src=x onerror=alert(1)>", "third"]
    presets = [
        tvcore.Preset("disc:3", tvcore.Model(mu=mu), description=name)
        for mu, name in zip((1, 10, 100), names, strict=True)
    ]
    tvdash.report(made.image, output=tmp_path / "r.html", preset=presets, truth=made.truth)
    assert (tmp_path / "r.html").stat().st_size < 8e6

    visitor = visit((tmp_path / "r.html").as_uri())
    expect(visitor.page.locator("tbody tr[tabindex]")).to_contain_text(names)
    for name in ("blurred", "restored", "difference", "quality", "factor"):
        _, top, _, height = visitor.frame(name)
        assert top + height < 900
    visitor.page.locator("tbody tr[tabindex]").nth(1).click()
    result = presets[1].restore(made.image)
    expected = np.atleast_3d(result.image - made.truth).mean(axis=2)
    np.testing.assert_allclose(visitor.pixels("difference"), expected, atol=1.5 if made.image.ndim == 3 else 0.01)
    assert tvcore.Preset.load(visitor.download("Download this run's preset", tmp_path)) == result.preset
    visitor.zoom("restored", 200, 200, 3)
    assert visitor.model("blurred", "m.x_range.span") < 400


def test_the_report_of_a_volume_is_cut_in_the_browser(visit, tmp_path):
    stack = microscope(drawn(12, 40)[0])
    presets = [volume := tvcore.Preset.builtin("volume"), volume.varied("mu", 5)]
    tvdash.report(stack, output=tmp_path / "r.html", preset=presets)
    visitor = visit((tmp_path / "r.html").as_uri(), color_scheme="dark")
    low, high = np.percentile(stack.pixels, [0.1, 99.9])
    visitor.until("observed-volume", "m.renderers[0].data_source.data.note[0] == '(approximate)'")
    views = visitor.pixels("observed-volume")
    np.testing.assert_allclose(views[:40, :40], stack.pixels[6].clip(low, high), atol=(high - low) / 255)
    np.testing.assert_allclose(views[-1, :40], stack.pixels[-1, 20].clip(low, high), atol=(high - low) / 255)
    expect(visitor.page.get_by_text("Plane z: 7")).to_be_visible()
    before = visitor.model("restored-volume", "m.renderers[0].glyph.color_mapper.high")
    choice = visitor.page.locator("select:visible").first
    assert choice.evaluate("e => getComputedStyle(e).backgroundColor") != "rgb(255, 255, 255)"
    choice.press("ArrowDown")
    visitor.until("restored-volume", f"m.renderers[0].glyph.color_mapper.high != {before}")
    second = presets[1].restore(stack).image
    least, most = np.percentile(second, [0.1, 99.9])
    shown = visitor.pixels("restored-volume")[:40, :40]
    np.testing.assert_allclose(shown, second[6].clip(least, most), atol=most / 255)
    visitor.page.get_by_role("checkbox").check()
    projection = stack.pixels.max(axis=0).clip(low, high)
    np.testing.assert_allclose(visitor.pixels("observed-volume")[:40, :40], projection, atol=(high - low) / 255)


def test_the_report_command(tmp_path, capsys):
    tvcore.write_image(tmp_path / "a.png", data.camera()[:64, :64])
    words = ["report", str(tmp_path / "a.png"), "--psf", "box:3", "-o", str(tmp_path / "r.html")]
    assert (main(words), main(words)) == (0, 1)
    assert "--overwrite" in capsys.readouterr().err
    assert "a.png" in (tmp_path / "r.html").read_text()


def test_the_command_opens_a_saved_experiment(visit):
    with server("-m", "tvdash", ROOT / "tests/dash/fixtures/experiment-version-1.zip", "--port", 0, "--no-browser") as (
        _,
        url,
    ):
        visitor = visit(url)
        expect(visitor.page.locator("tbody tr")).to_contain_text(["Current", "first"])
        expect(visitor.figure("mu")).to_have_text("900")
        visitor.page.close()


def test_a_closed_tabs_last_messages_are_not_logged_but_other_faults_are():
    def record_of(fail):
        with pytest.raises(AssertionError) as caught:
            fail()
        return logging.makeLogRecord({"exc_info": (caught.type, caught.value, caught.tb)})

    def broken():
        raise AssertionError

    (connection := ServerConnection(None, None, None, mock.Mock())).detach_session()
    assert not _is_news(record_of(lambda: connection.session))
    assert _is_news(record_of(broken))
    assert _is_news(logging.makeLogRecord({}))
