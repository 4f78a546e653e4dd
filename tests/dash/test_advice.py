"""The page's words: it says when it has failed, and advises only what can be done where it is read."""

import numpy as np
import pytest

import tvcore
from scenes import LAMPS, exposed, face, night, noisy_face, shake
from states import settled
from tvcore.doubts import KINDS, Doubt
from tvcore.messages import worded
from tvdash.export import report
from tvdash.model.experiments import EXPERIMENTS
from tvdash.model.picture import Picture
from tvdash.model.pyramid import Box
from tvdash.model.words import for_the_page


@pytest.mark.slow
def test_a_blur_that_is_not_found_is_not_called_sharp(evaluation_data):
    state = settled(next(evaluation_data.rglob("glass.jpg")))
    assert "sharp already" not in state.finding
    assert "press Point at a streak" in " ".join(map(for_the_page, state.doubts))


def test_a_search_on_a_plain_wall_leaves_the_picture_as_it_is_and_says_so():
    wall = np.pad(face(120), ((0, 0), (0, 120)), constant_values=0.6)
    state = settled(image := tvcore.degrade(wall, "disc:2", noise_sigma=0.004, boundary="reflect").image)
    state.view = Box(150, 10, 230, 110)
    state.find_blur_in_view()
    state.settle()
    assert state.doubts
    assert tvcore.metrics.psnr(state.result.image, image) > 35


def test_a_good_result_from_a_streak_does_not_ask_for_a_streak():
    row, column = LAMPS[5].tolist()
    blur = tvcore.Blur(family="streak", region=(row - 17, column - 17, row + 17, column + 17))
    state = settled(exposed(night(), shake(21, 4)), preset=tvcore.Preset(blur).varied("max_iterations", 10))
    assert "Camera shake" in state.finding
    assert "Point at a streak" not in " ".join(map(for_the_page, [*state.doubts, *state.notes]))


@pytest.mark.parametrize("kind", ["no_kernel", "weak_kernel", "uneven_blur", "ripples"])
def test_a_report_names_no_control_of_the_page(kind):
    assert kind in KINDS
    on_the_page, in_a_report = for_the_page(Doubt(kind)), worded(Doubt(kind), report._IN_A_REPORT)
    assert "press" in on_the_page or "Strength" in on_the_page
    assert "press" not in in_a_report
    assert "Strength" not in in_a_report


def test_the_notice_of_a_stopped_race_goes_with_the_next_run():
    state = settled(noisy_face(), "box:3")
    state.race(["admm", "ftvd"])
    state.restore()
    state.settle()
    assert "The race was stopped" in " ".join(state.notes)
    state.restore()
    assert (state.status, state.notes) == ("Restoring", [])
    state.settle()


def test_the_cards_of_shi_and_chang_set_the_papers_claim_beside_our_result():
    cards = [one.summary for one in EXPERIMENTS if one.preset_name in ("shi-chang-denoise", "shi-chang-deblur")]
    assert ["The paper finds" in card for card in cards] == [True, True]


@pytest.mark.slow
def test_a_file_opens_at_its_first_series_that_can_be_restored(evaluation_data):
    path = evaluation_data / "stacks/leica.lif"
    assert tvcore.read_image(path, series=1).metadata.channels[0]["mode"] == "section"
    assert {channel["mode"] for channel in Picture.of(path).file.metadata.channels} == {"confocal"}
