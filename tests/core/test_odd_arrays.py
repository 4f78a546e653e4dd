"""The same values give the same picture in any type, and no result replaces another."""

import numpy as np
import pytest
import tifffile
from skimage import data

import tvcore
from scenes import noisy_face

PHOTO = tvcore.Preset("disc:3", tvcore.Preset.builtin("photo").model)


def photograph():
    return tvcore.degrade(data.astronaut()[80:176, 170:266], "disc:3", noise_sigma=1, boundary="reflect")


@pytest.mark.parametrize("dtype", [np.int16, np.int32, np.uint32, np.int64])
def test_values_that_fill_little_of_their_type(dtype):
    image = photograph().image.clip(0, 255).astype(np.uint8)
    np.testing.assert_allclose(PHOTO.restore(image.astype(dtype)).image, PHOTO.restore(image).image, atol=0.5)


def test_a_picture_below_its_bound_is_refused_by_that_name():
    with pytest.raises(tvcore.InputError, match="lower_bound"):
        PHOTO.restore(photograph().image - 1000.0)


@pytest.mark.parametrize("fill", [-3.4e38, 9.97e36, 1e20])
def test_a_fill_value_spoils_only_its_own_pixels(fill):
    image, hole = noisy_face().astype(np.float32), np.zeros((40, 40), bool)
    hole[10:14, 10:14] = True
    with pytest.warns(UserWarning, match="no data"):
        filled = tvcore.restore(np.where(hole, np.float32(fill), image), "gaussian:1", mu=200).image
    expected = tvcore.restore(image, "gaussian:1", mu=200, mask=~hole).image
    np.testing.assert_allclose(filled[~hole], expected[~hole], atol=0.01)
    assert (filled[hole] == np.float32(fill)).all()


def test_a_series_does_not_take_the_name_of_another_file(tmp_path):
    (inputs := tmp_path / "in").mkdir()
    with tifffile.TiffWriter(inputs / "w.ome.tif") as file:
        for level in (10, 20):
            file.write(np.full((16, 16), level, np.uint8))
    tifffile.imwrite(inputs / "w-series2.ome.tif", np.full((16, 16), 30, np.uint8))
    tvcore.batch.restore_files(inputs, tmp_path / "out", tvcore.Preset(model=tvcore.Model(mu=10)))
    assert sorted(tifffile.imread(path).mean() for path in (tmp_path / "out").iterdir()) == [10, 20, 30]


def test_an_input_that_changes_under_its_tiles_gives_no_result(tmp_path):
    np.save(source := tmp_path / "a.npy", noisy_face(64))

    def rewrite(*_):
        np.save(tmp_path / "b.npy", 1 - noisy_face(64))
        (tmp_path / "b.npy").replace(source)

    with pytest.raises(tvcore.InputError, match="was changed"):
        tvcore.batch.restore_tiled(source, tmp_path / "o.tif", tvcore.Preset("box:3"), tile=32, progress=rewrite)
    assert not (tmp_path / "o.tif").exists()


def test_colour_that_follows_the_brightness_costs_little():
    made = photograph()
    following, full = (PHOTO.varied("brightness_only", one).restore(made.image).image for one in (True, False))
    gains = [tvcore.metrics.isnr(image, made.image, made.truth) for image in (following, full)]
    assert 3 < gains[1] < gains[0] + 0.5
