"""Each preset for a special kind of picture beats the plain model on one."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import color, data

import tvcore
from scenes import face
from tvcore import Preset
from tvcore.errors import collected_warnings
from tvcore.metrics import isnr
from tvcore.solve.stacks import Stack

pytestmark = pytest.mark.slow


def through_a_camera(scene, psf):
    """Blurred as light, then encoded as sRGB with a little noise."""
    light = tvcore.degrade(color.rgb2xyz(color.gray2rgb(scene)), psf, noise_sigma=0, boundary="reflect").image
    return color.xyz2rgb(light)[..., 1] + np.random.default_rng(0).normal(0, 0.008, scene.shape), scene


def spoiled(scene, **noise):
    return tvcore.degrade(scene, **noise).image, scene


def points(spot, seeing, brightness, read_noise):
    random = np.random.default_rng(0)
    scene = ndimage.gaussian_filter((random.random((128, 128)) < 0.002) * random.uniform(0.1, 1, (128, 128)), spot)
    counts = random.poisson(brightness * ndimage.gaussian_filter(scene, seeing))
    return counts + random.normal(0, read_noise, scene.shape), brightness * scene


CASES = {
    "photo": (lambda: through_a_camera(face(256), "disc:6"), 2),
    "document": (lambda: through_a_camera(data.page() / 255, "disc:3"), 0.3),
    "hot-pixels": (lambda: spoiled(face(160), impulses=0.001, noise_sigma=0.004), 3),
    "salt-and-pepper": (lambda: spoiled(face(128), impulses=0.1, noise_sigma=0.004), 5),
    "fluorescence": (lambda: points(1, 1.5, 1000, 0), 1),
    "astronomy": (lambda: points(0.7, 2, 50_000, 5), 1),
}


@pytest.mark.parametrize("name", CASES)
def test_it_beats_the_plain_model(name):
    make, lead = CASES[name]
    (image, truth), preset = make(), Preset.builtin(name)
    with collected_warnings():  # the plain model has reason to doubt itself
        plain = Preset(preset.blur, tvcore.Model(linear_light=False)).restore(image).image
    assert isnr(preset.restore(image).image, image, truth) > isnr(plain, image, truth) + lead


def test_degrade_blurs_light_as_the_camera_does():
    made = tvcore.degrade(face(), "disc:3", boundary="reflect", linear_light=True)
    assert np.std(through_a_camera(face(), "disc:3")[0] - made.image) == pytest.approx(0.008, rel=0.03)


def test_in_linear_light_the_noise_keeps_the_pictures_units():
    image, truth = through_a_camera(face(200), "disc:3")
    found = tvcore.restore(image, "disc:3", linear_light=True)
    assert found.noise_sigma == pytest.approx(0.008, rel=0.1)
    assert np.nanstd(Stack(found.preset, image).plans()[0].residual(found.image, image)) == pytest.approx(
        0.008, rel=0.25
    )
    for options in ({"noise_sigma": found.noise_sigma}, {"solver": "ape-sba"}):
        other = tvcore.restore(image, "disc:3", linear_light=True, **options)
        assert isnr(other.image, image, truth) > isnr(found.image, image, truth) - 1


def test_in_linear_light_the_blur_is_found_there_too():
    image, _ = through_a_camera(face(256), "disc:6")
    found = tvcore.restore(image, "auto", linear_light=True, mu=100).preset.blur
    assert (found.family, found.radius) == ("disc", pytest.approx(6, rel=0.03))
