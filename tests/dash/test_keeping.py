"""What is kept for a visitor: saved experiments, ended visits, and answers already worked out."""

import io
import json
import re
import threading
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image
from skimage import data

import tvcore
import tvdash
from scenes import OPTICS, drawn, face, microscope, noisy_face
from tvcore.solve.planning import measurements, weights
from tvdash.export import files
from tvdash.hosts import visits
from tvdash.model import saving, state
from tvdash.model.inputs import Inputs
from tvdash.model.picture import Picture
from tvdash.model.shading import Shading
from tvdash.model.state import State
from tvdash.model.words import for_the_page
from tvdash.plots.pictures import as_rgba

FIXTURE = Path(__file__).parent / "fixtures" / "experiment-version-1.json"


def reopened(saved):
    bench = State(Inputs())
    saving.reopen(bench, saving.load(saved, "saved.zip"))
    bench.settle()
    assert bench.error == ""
    return bench


def zipped(index):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("experiment.json", json.dumps(index))
    return file.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["experiment", "masked", "volume"])
def test_a_saved_experiment_gives_the_same_runs(kind):
    if kind == "volume":
        bench = tvdash.Dashboard(microscope(drawn(8, 24)[0]))._state
    else:
        bench = tvdash.Dashboard(noisy_face(48) if kind == "masked" else None, "disc:2", face(48))._state
    if kind == "masked":
        bench.inputs.set_mask(Picture.of(face(48) > 0.1))
    bench.settle()
    bench.pin("=first")
    bench.inputs.model.mu = 77
    bench.settle()
    again = reopened(saving.save(bench))
    assert [run.name for run in again.runs] == ["Current", "=first"]
    for before, after in zip(bench.runs, again.runs, strict=True):
        np.testing.assert_array_equal(after.result.image, before.result.image)
        np.testing.assert_array_equal(after.history.isnr, before.history.isnr)


def test_version_1_still_opens():
    bench = reopened(zipped(json.loads(FIXTURE.read_text())))
    clean = tvcore.phantoms.shapes(128).astype(np.float32)
    blurred = tvcore.degrade(clean, "disc:4", noise_sigma=0.02, boundary="reflect").image
    np.testing.assert_array_equal(bench.result.image, tvcore.restore(blurred, "disc:3", mu=123).image)
    assert [run.name for run in bench.pins] == ["first"]


def test_version_1_with_its_pictures_still_opens():
    """The fixture was saved by the release that wrote version 1."""
    dashboard = tvdash.Dashboard.open(saved := FIXTURE.with_suffix(".zip"))
    with zipfile.ZipFile(saved) as archive:
        image, mask = (tifffile.imread(io.BytesIO(archive.read(name))) for name in ("picture.tif", "mask.tif"))
    np.testing.assert_array_equal(dashboard.result.image, tvcore.restore(image, "disc:2", mu=900, mask=mask).image)
    assert [(run.name, run.result.mu) for run in dashboard._state.pins] == [("first", 300)]


def brought(kind, folder):
    """A small file of each kind, with metadata that a bare copy of its pixels would lose."""
    pixels = tvcore.degrade(data.astronaut()[80:144, 180:244], "disc:1.5", noise_sigma=2, boundary="reflect").image
    picture, exif = Image.fromarray(pixels.clip(0, 255).astype(np.uint8)), Image.Exif()
    exif[ExifTags.Base.Artist] = "A. Photographer"
    path = folder / f"brought.{kind}"
    if kind in ("png", "jpg"):
        picture.save(path, exif=exif)
    elif kind == "heic":
        path.write_bytes(FIXTURE.with_name("astronaut.heic").read_bytes())
    elif kind == "dng":
        tags = [(50706, "B", 4, (1, 4, 0, 0), True), (33421, "H", 2, (2, 2), True), (33422, "B", 4, (0, 1, 1, 2), True)]
        tifffile.imwrite(path, (200 * pixels[..., 1].clip(0)).astype(np.uint16), photometric="cfa", extratags=tags)
    else:
        stack = np.stack([drawn(6, 48, seed=seed)[0] for seed in (0, 1)])
        channels = OPTICS | {"name": "DAPI", "wavelength": 460.0}, OPTICS | {"name": "Red", "wavelength": 600.0}
        tvcore.write_image(path, microscope(stack, "CZ", channels))
    return path


@pytest.mark.slow
@pytest.mark.parametrize("opened", [str, tvcore.read_image])
@pytest.mark.parametrize("kind", ["png", "jpg", "heic", "dng", "ome.tif"])
def test_a_reopened_experiment_gives_the_same_screen_and_download(kind, opened, tmp_path):
    psf = None if kind == "ome.tif" else "disc:1.5"
    before = tvdash.Dashboard(opened(brought(kind, tmp_path)), psf)
    before._state.inputs.strength = -0.5
    (tmp_path / "saved.zip").write_bytes(saving.save(before._state))
    seen = []
    for dashboard in (before, tvdash.Dashboard.open(tmp_path / "saved.zip")):
        assert dashboard.result.stop_reason == "converged"
        run = dashboard._state.shown
        suffix = files.own_suffix(run.scene.source)
        download = re.sub(rb"urn:uuid:[\w-]+", b"", files.restored_file(run, suffix))
        screen = as_rgba(run.window(run.scene.box), Shading(*run.scene.limits(None))).tobytes()
        seen.append((dashboard._state.inputs.strength, run.scene.frame, suffix, download, screen))
    assert seen[0] == seen[1]
    assert (b"A. Photographer" in download) == (kind in ("png", "jpg", "heic"))


def test_all_ended_visits_share_one_thread():
    for _ in range(5):
        visit = visits.Visit()
        visit.keep(State(Inputs()))
        visit.leave()
    waiting = [t for t in threading.enumerate() if isinstance(t, threading.Timer) or t.name == "tvdash-visits"]
    assert len(waiting) == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [({"version": 4}, "upgrade tvcore"), ({"frame": 3}, "damaged"), ({"names": {"picture": "/etc/hosts"}}, "damaged")],
)
def test_a_faulty_experiment_is_refused_whole(change, words):
    with pytest.raises(tvcore.InputError, match=f"Cannot open a.zip.*{words}"):
        saving.load(zipped(json.loads(FIXTURE.read_text()) | change), "a.zip")


def test_ended_visits_are_kept_within_a_time_and_a_size(monkeypatch):
    states = [tvdash.Dashboard(np.zeros((3000, 1000), np.float32))._state for _ in range(5)]
    now = visits.time.monotonic()
    times = None, now - 1, now - 2, now - 3, now - visits.KEPT_SECONDS - 1
    monkeypatch.setattr(visits, "_left", {("", n): visit for n, visit in enumerate(zip(states, times, strict=True))})
    visits.forget_old()
    assert [n for _, n in visits._left] == [0, 1, 2, 3]
    monkeypatch.setattr(visits, "KEPT_BYTES", 40e6)
    visits.forget_old()
    assert [n for _, n in visits._left] == [0, 1, 2]


@pytest.mark.parametrize(
    ("blur", "module", "search"), [("auto", measurements, "find_blur"), ("disc:3", weights, "choose_mu")]
)
def test_nothing_known_is_estimated_again(monkeypatch, blur, module, search):
    calls, function = [], getattr(module, search)
    monkeypatch.setattr(module, search, lambda *arguments: calls.append(search) or function(*arguments))
    image = tvcore.degrade(face(128), "disc:3", noise_sigma=0.005).image
    dashboard = tvdash.Dashboard(image, blur)
    for mu in (None, 500, None):
        dashboard._state.inputs.model.mu = mu
        result = dashboard.result
    assert len(calls) == 1
    np.testing.assert_array_equal(result.image, tvcore.restore(image, blur).image)


def test_a_preview_has_the_weight_of_the_whole(monkeypatch):
    monkeypatch.setattr(state, "LARGEST_LIVE", 100)
    monkeypatch.setattr(state, "_PREVIEW_SIDE", 16)
    bench = tvdash.Dashboard(image := noisy_face(300), "box:3")._state
    bench.tab = "Overview"
    bench.settle()
    assert (bench.current.is_preview, bench.result.mu) == (True, tvcore.restore(image, "box:3").mu)


@pytest.mark.parametrize(("keep", "blur"), [(False, "auto"), (True, "box:3")])
def test_a_new_picture_starts_afresh_unless_asked(keep, blur):
    bench = tvdash.Dashboard(noisy_face(), "box:3")._state
    bench.inputs.keep_settings = keep
    bench.show(Picture.of(face()))
    assert bench.inputs.blur.spec() == blur


@pytest.mark.parametrize(
    ("image", "psf", "options", "control"),
    [
        (face(), tvcore.Blur(family="custom"), {}, "Upload a kernel"),
        (face(20), "auto", {}, "Kind of blur"),
        (face() - 1, None, {"noise": "poisson"}, "under Model, More"),
        (np.ones((8, 20, 20)), "widefield", {}, "under Blur"),
    ],
)
def test_messages_name_the_pages_controls(image, psf, options, control):
    with pytest.raises(tvcore.InputError) as refusal:
        tvcore.restore(image, psf, **options)
    assert control in (words := for_the_page(refusal.value.message))
    assert not any(mark in words for mark in ("_", "=", "tvcore"))
