"""Every route makes the same plan, and every window of a plan agrees with the whole."""

import ast
import pickle
from pathlib import Path

import numpy as np
import pytest
from skimage import data

import tvcore
import tvcore.frontend
import tvdash
from scenes import shake
from tvcore.cli import main
from tvcore.metrics import psnr
from tvcore.prepare.observation import observe
from tvcore.solve import blocks
from tvcore.solve.stacks import Stack


def clipped_photograph():
    made = tvcore.degrade(1.25 * data.astronaut()[20:220, 120:320], shake(11, 1), noise_sigma=1, data_range=255)
    return made.image.clip(0, 255).round().astype(np.uint8)


@pytest.mark.slow
def test_every_route_gives_one_picture_of_a_clipped_shaken_photograph(tmp_path):
    image, steps = clipped_photograph(), []
    result = tvcore.restore(image, "auto", callback=steps.append)
    assert (result.preset.model.mask_saturated, result.preset.blur.family) == (True, "custom")
    tvcore.write_image(tmp_path / "a.png", image)
    assert main(["restore", str(tmp_path / "a.png"), "--psf", "auto", "-o", str(tmp_path / "b.npy")]) == 0
    for other in (
        steps[-1].image,
        tvcore.restore(image, tvcore.psf.estimate(image)).image,
        tvcore.Preset.from_json(result.preset.to_json()).restore(image).image,
        np.load(tmp_path / "b.npy"),
        tvdash.Dashboard(image, preset=tvcore.Preset("auto")).result.image,
        tvcore.Preset("auto").restore(image).image,
    ):
        np.testing.assert_array_equal(other, result.image)


@pytest.mark.parametrize("model", [{}, {"kernel_error": 0.15, "second_order": 0.3, "colour_weight": 3}])
def test_the_whole_its_blocks_its_tiles_and_a_preview_agree(model, tmp_path, monkeypatch):
    made = tvcore.degrade(data.astronaut()[:300, 60:400], "disc:2", noise_sigma=2)
    preset = tvcore.Preset("disc:2", tvcore.Model(**model))
    whole = preset.restore(image := made.image.clip(0, 255).astype(np.uint8)).image
    preview = Stack(preset, image).restore(region=(region := np.s_[100:164, 0:90])).image
    tvcore.write_image(tmp_path / "a.tif", image)
    tvcore.batch.restore_tiled(tmp_path / "a.tif", tmp_path / "b.tif", preset, tile=128, dtype="float32")
    monkeypatch.setattr(blocks, "_FEWEST_PIXELS", 1)
    monkeypatch.setattr(blocks, "_SMALLEST_GRID", 1)
    assert psnr(preview, whole[region], data_range=255) > 48
    assert psnr(tvcore.read_image(tmp_path / "b.tif").pixels, whole, data_range=255) > 48
    assert psnr(preset.restore(image).image, whole, data_range=255) > 48


def test_a_plan_holds_no_pixels_and_solves_alike_after_pickling():
    preset, image = tvcore.Preset("disc:1", tvcore.Model(kernel_error=0.1)), clipped_photograph()
    small, large = (Stack(preset, one).plans()[0] for one in (image, np.tile(image, (3, 3, 1))))
    assert len(pickle.dumps(large)) == pytest.approx(len(pickle.dumps(small)), abs=16)
    sent = pickle.loads(pickle.dumps(small))
    np.testing.assert_array_equal(sent.solve(observe(image)).image, preset.restore(image).image)


def test_the_page_uses_every_private_name_that_it_is_offered():
    source = "".join(path.read_text(encoding="utf-8") for path in Path(tvdash.__file__).parent.rglob("*.py"))
    imports = [node for node in ast.walk(ast.parse(source)) if getattr(node, "module", None) == "tvcore.frontend"]
    assert {alias.name for node in imports for alias in node.names} == set(tvcore.frontend.__all__)
