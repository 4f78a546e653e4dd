"""Real microscopes: their files, their modes, their beads, and what must not be invented."""

import sys

import numpy as np
import pytest
from scipy import ndimage, signal

import tvcore
from scenes import OPTICS, SPACING, drawn, microscope
from tvcore import Blur, InputError, Preset, psf
from tvcore.cli import main
from tvcore.errors import collected_warnings
from tvcore.solve.stacks import Stack

VOLUME = Preset.builtin("volume")
STACK = drawn(8, 40)[0]


def planned(file, preset=VOLUME):
    with collected_warnings() as said:
        return Stack(preset, file).plans(), " ".join(said)


def test_each_channel_gets_the_kernel_of_its_mode():
    laser = {"excitation": 488.0, "pinhole": 1.0}
    modes = {"widefield": {}, "confocal": laser, "spinningdisc": laser, "lightsheet": {"sheet": 2.0}}
    channels = tuple(OPTICS | {"mode": mode} | more for mode, more in modes.items())
    plans, _ = planned(microscope(np.array([STACK] * 4), "CZ", channels))
    assert [plan.preset.blur.family for plan in plans] == list(modes)
    assert plans[0].blur.shape[0] >= 2 * len(STACK) - 1


def test_brightfield_passes_through_and_an_ambiguous_file_asks():
    np.testing.assert_array_equal(VOLUME.restore(microscope(STACK, channels=({"mode": "transmitted"},))).image, STACK)
    with pytest.warns(UserWarning, match="say which it is"):
        result = VOLUME.restore(microscope(STACK, channels=(OPTICS | {"mode": "ambiguous"},)))
    np.testing.assert_array_equal(result.image, STACK)


def test_indices_that_differ_ask_for_the_depth():
    watery = microscope(STACK, channels=(OPTICS | {"specimen_index": 1.333},))
    assert "Give depth" in planned(watery)[1]
    assert planned(watery, VOLUME.varied("depth", 5))[1] == ""


@pytest.mark.parametrize("axes", ["", "Z"])
def test_a_single_plane_with_known_optics_is_restored(axes):
    scene = np.full((64, 64), 100.0)
    scene[30, [28, 32]] += 2e4
    airy = psf.widefield(**OPTICS, spacing=(1, 0.06, 0.06), shape=(1, 41, 41))[0]
    counts = np.random.default_rng(0).poisson(ndimage.convolve(scene, airy))
    metadata = tvcore.io.image_file.Metadata(axes=axes, spacing=(None, 0.06, 0.06), channels=(OPTICS,))
    with collected_warnings():
        row = VOLUME.restore(tvcore.ImageFile(counts[(None,) * len(axes)], metadata=metadata)).image.squeeze()[30]
    assert counts[30, 30] > 0.65 * counts[30, 28]  # about Rayleigh's limit
    assert row[30] < 0.45 * min(row[28], row[32])


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(8, 40, 40), (20, 64, 64)])
def test_an_even_glow_keeps_its_level(shape):
    with collected_warnings():
        image = VOLUME.restore(microscope(np.random.default_rng(0).poisson(1000, shape))).image
    np.testing.assert_allclose(image.mean(axis=(1, 2)), 1000, rtol=0.05)


@pytest.mark.slow
def test_a_blank_plane_is_masked():
    stack = drawn(16, 48)[0]
    dropped = stack * (np.arange(16) != 7)[:, np.newaxis, np.newaxis]
    with collected_warnings():
        whole, holed = (np.delete(VOLUME.restore(microscope(one)).image, 7, axis=0) for one in (stack, dropped))
    assert np.corrcoef(whole.ravel(), holed.ravel())[0, 1] > 0.97


def beads():
    spot, stack = psf.widefield(**OPTICS, spacing=SPACING, shape=(21, 41, 41)), np.full((21, 82, 205), 100.0)
    for n in range(10):
        brightness = {0: 9, 1: 1.2}.get(n, 1) * 3000 / spot.max()
        own = spot + np.roll(spot, 3, axis=2) if n == 1 else spot
        stack[:, 41 * (n % 2) :, 41 * (n // 2) :][:, :41, :41] += brightness * own
    return np.random.default_rng(0).poisson(stack).clip(max=9000).astype(np.uint16)


def test_clumped_and_clipped_beads_are_left_out_and_reported(tmp_path, capsys):
    tvcore.write_image(tmp_path / "beads.ome.tif", beads(), like=microscope(beads()))
    assert main(["beads", str(tmp_path / "beads.ome.tif"), "-o", str(tmp_path / "k.tif")]) == 0
    printed = capsys.readouterr().out
    assert "mean of 8 beads (left out: 1 clumped, 1 clipped)" in printed
    assert "where the optics should give" in printed
    assert {"xy", "xz"} <= set(printed.splitlines())


def test_each_channel_can_have_its_own_beads_and_offset(tmp_path):
    for name, sigma in (("a", 1), ("b", 2)):
        np.save(tmp_path / f"{name}.npy", ndimage.gaussian_filter(np.pad(np.ones((1, 1, 1)), 8), sigma))
    preset = Preset(Blur.of([tmp_path / "a.npy", tmp_path / "b.npy"]), tvcore.Model(offset=(90, 101), mu=10))
    plans, _ = planned(microscope(np.array([STACK] * 2), "CZ", ()), preset)
    assert [plan.preset.model.offset for plan in plans] == [90, 101]
    assert plans[0].blur.peak == pytest.approx(8 * plans[1].blur.peak, rel=0.02)


@pytest.mark.parametrize(
    ("name", "start", "library"),
    [("a.nd2", b"\xda\xce\xbe\x0a", "nd2"), ("a.czi", b"ZISRAWFILE", "czifile"), ("a.lif", b"\x70\0\0\0", "liffile")],
)
def test_a_damaged_file_and_a_missing_extra_are_named(tmp_path, monkeypatch, name, start, library):
    (tmp_path / name).write_bytes(start + bytes(600))
    with pytest.raises(InputError, match=f"{name}.*damaged"):
        tvcore.read_image(tmp_path / name)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match="'microscopy' extra"):
        tvcore.read_image(tmp_path / name)


@pytest.mark.slow
def test_a_nikon_file_needs_nothing_else(evaluation_data, tmp_path):
    source = evaluation_data / "stacks/cluster.nd2"
    assert main(["restore", str(source), "--preset", "volume", "-o", str(tmp_path / "out.ome.tif")]) == 0
    before, after = tvcore.read_image(source, series=1), tvcore.read_image(tmp_path / "out.ome.tif")
    assert (after.pixels.shape, after.metadata.spacing) == (before.pixels.shape, pytest.approx(before.metadata.spacing))
    assert [one["name"] for one in after.metadata.channels] == [one["name"] for one in before.metadata.channels]
    assert after.pixels.max() > before.pixels.max()


def test_vendors_files_give_the_pixels_of_their_libraries(evaluation_data):
    import czifile
    import liffile

    zeiss, leica = evaluation_data / "stacks/mitosis.czi", evaluation_data / "stacks/leica.lif"
    np.testing.assert_array_equal(tvcore.read_image(zeiss).pixels, czifile.imread(zeiss).squeeze())
    second = tvcore.read_image(leica, series=2)
    assert second.pixels.sum() == liffile.imread(leica, 1).sum()
    assert tvcore.read_image(leica, series=second.metadata.series[1]).pixels.shape == second.pixels.shape
    with pytest.raises(InputError, match="has no series 99"):
        tvcore.read_image(leica, series=99)


@pytest.mark.slow
def test_a_real_nucleus_agrees_with_deconwolf(evaluation_data):
    stack, theirs = (tvcore.read_image(evaluation_data / f"stacks/nucleus{n}.tif") for n in ("", "_deconwolf"))
    optics = Blur(na=1.45, wavelength=461, immersion_index=1.512)
    result = Preset(optics, VOLUME.model.replace(spacing=(0.3, 0.13, 0.13))).restore(stack)
    ours, theirs = (ndimage.gaussian_filter(one.astype(float), 1) for one in (result.image, theirs.pixels))
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.95


@pytest.mark.slow
def test_a_ball_is_as_bright_in_a_deep_stack_as_in_a_shallow_one():
    down, rows, columns = np.mgrid[-8:9, -16:17, -16:17]
    ball = 1e5 * ((2.5 * down) ** 2 + rows**2 + columns**2 < 100)
    kernel = tvcore.psf.widefield(**OPTICS, spacing=SPACING, shape=(121, 129, 129))
    counts = 100 + np.random.default_rng(0).poisson(signal.fftconvolve(kernel, ball, "same").clip(0) + 5)
    levels = []
    for half in (20, 50):
        stack = microscope(counts[60 - half : 60 + half, 32:96, 32:96].astype(np.uint16))
        levels.append(tvcore.Preset.builtin("volume").restore(stack).image[half - 2 : half + 3, 27:38, 27:38].mean())
    assert levels[1] == pytest.approx(levels[0], rel=0.1)
