"""Large pictures are solved in tiles. Here the tiles are made small, so that small pictures are too."""

import numpy as np
import pytest
from skimage import data

import tvcore
from scenes import shake
from tvcore.errors import reporting_to
from tvcore.metrics import psnr
from tvcore.operators import compiled
from tvcore.operators.blur import Convolution
from tvcore.solve import blocks
from tvcore.solve.cache import caching

MADE = tvcore.degrade(data.astronaut()[:300, 60:400], "disc:2", noise_sigma=2)
MODELS = {
    "plain": {},
    "photo": {"second_order": 0.3, "bounds": (0, None), "colour_weight": 3, "linear_light": True},
    "clipped": {"mask_saturated": True},
    "denoising": {"psf": None, "mu": 100},
}


def restore(**options):
    return tvcore.restore(MADE.image.clip(0, 235), **{"psf": "disc:2", "mu": 1500, "data_range": 255} | options)


@pytest.fixture
def in_tiles(monkeypatch):
    def use():
        monkeypatch.setattr(blocks, "_FEWEST_PIXELS", 1)
        monkeypatch.setattr(blocks, "_SMALLEST_GRID", 1)
        assert (
            len(blocks.blocks_for(MADE.image.shape[:2], Convolution(tvcore.psf.disc(2)), "unknown", tvcore.ADMM())) == 4
        )

    return use


@pytest.mark.parametrize("model", MODELS)
def test_tiles_agree_with_the_whole(in_tiles, model):
    whole = restore(**MODELS[model])
    in_tiles()
    tiles = restore(**MODELS[model])
    assert 48 < psnr(tiles.image, whole.image, data_range=255) < np.inf
    assert tiles.history.objective[-1] == pytest.approx(whole.history.objective[-1], rel=0.04)
    assert (tiles.stop_reason, (np.diff(tiles.history.time) > 0).all()) == ("converged", True)


def test_tiles_settle_the_edge_of_a_shaken_frame_as_well_as_the_whole_does(in_tiles):
    made = tvcore.degrade(
        np.tile(data.camera()[:400] / 255, (2, 2))[:, :800], kernel := shake(17, 2), noise_sigma=0.003
    )
    whole = tvcore.restore(made.image, kernel, mu=5000)
    in_tiles()
    tiles = tvcore.restore(made.image, kernel, mu=5000)
    assert psnr(tiles.image, made.truth) > psnr(whole.image, made.truth) - 0.05


def test_neither_a_callback_nor_the_threads_change_a_bit(in_tiles, monkeypatch):
    in_tiles()
    seen, shares = [], []
    with reporting_to(shares.append):
        plain = restore()
    watched = restore(callback=lambda progress: seen.append(progress.image), truth=MADE.truth)
    monkeypatch.setattr(compiled, "thread_limit", lambda: 1)
    for other in (watched.image, seen[-1], restore().image):
        np.testing.assert_array_equal(other, plain.image)
    np.testing.assert_allclose(watched.history.objective, plain.history.objective)
    assert watched.history.isnr[-1] > watched.history.isnr[0]
    assert sorted(shares) == [0.25, 0.5, 0.75, 1]


def test_a_stopped_run_is_repeated_by_its_preset(in_tiles):
    in_tiles()
    stopped = restore(callback=lambda progress: progress.iteration == 4)
    assert stopped.stop_reason == "cancelled"
    np.testing.assert_array_equal(stopped.preset.restore(MADE.image.clip(0, 235)).image, stopped.image)


@pytest.mark.parametrize("shape", [(1000, 1001), (3000, 4000), (30, 40_000), (1234, 5679)])
@pytest.mark.parametrize("side", [1, 11, 60])
def test_tiles_cover_each_pixel_once_and_overlap_by_more_than_the_kernel(shape, side):
    tiles, count = (
        blocks.blocks_for(shape, Convolution(np.ones((side, side))), "unknown", tvcore.ADMM()),
        np.zeros(shape, np.uint8),
    )
    for kept, wide, _ in tiles:
        count[kept] += 1
        for k, w, length in zip(kept, wide, shape, strict=True):
            assert 0 <= w.start <= max(k.start - side, 0) < min(k.stop + side, length) <= w.stop <= length
    assert (count == bool(tiles)).all()


def test_what_is_remembered_is_not_sought_again(monkeypatch):
    image, expected = MADE.image[:96, :96], tvcore.restore(MADE.image[:96, :96], "disc:2")
    with caching(memory := {}):
        tvcore.restore(image, "disc:2")
        tvcore.restore(image[::-1], "disc:2")
        monkeypatch.setattr(tvcore.weight, "sample", None)
        np.testing.assert_array_equal(tvcore.restore(image, "disc:2").image, expected.image)
    assert sum(key[0] is tvcore.weight.choose_mu for key in memory) == 2
