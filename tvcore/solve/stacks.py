"""Restoring whatever the user gave: one picture, or its pieces one after another."""

import functools
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Generic, cast

import numpy as np

from tvcore.arrays import real_array, result_type
from tvcore.doubts import Doubt
from tvcore.errors import share_of_work, warn
from tvcore.io.image_file import ImageFile
from tvcore.limits import check_memory
from tvcore.prepare.observation import (
    NothingTrustedError,
    Observation,
    Picture,
    checked_truth,
    checked_variance,
    observe,
)
from tvcore.solve.decisions import Decisions
from tvcore.solve.driver import Callback, check_callback
from tvcore.solve.films import Film
from tvcore.solve.measures import worst_of
from tvcore.solve.pieces import Index, Piece, gathered, labelled, leader_of, pieces_of, with_colour_kernels, with_time
from tvcore.solve.plan import Plan
from tvcore.solve.planning import plan
from tvcore.solve.request import R
from tvcore.solve.result import Result
from tvcore.windows import Region
from tvcore.windows import middle as middle_of

_ALL = slice(None)
_FILM_SAMPLE = 256  # pixels a side of the part of a film from which its motion is read


class Stack(Generic[R]):
    """A picture or a file, parted into the pieces that are restored alone. Each is planned when first needed."""

    def __init__(
        self,
        request: R,
        image: Picture,
        mask: Picture | None = None,
        channel_axis: int | None = None,
        variance: Picture | None = None,
    ) -> None:
        self._request = request = with_colour_kernels(request.translated(), image, channel_axis)
        self._image, self._channel_axis = image, channel_axis
        self._array, self._axes, self._metadata = labelled(image, channel_axis, request.is_volume)
        self._alpha = image.alpha if isinstance(image, ImageFile) else None
        self._mask = None if mask is None else real_array(mask, "The mask")
        self._variance = None if variance is None else checked_variance(variance, self._array.shape, self._axes)
        self._plans: dict[Piece, Plan[R]] = {}
        self._leaders: dict[int, Plan[R] | None] = {}
        self._seen: dict[Piece, Observation] = {}
        self._solved: dict[Piece, Result[R]] = {}
        self._films: dict[Piece, Film[R]] = {}

        shape = self._array.shape
        if not isinstance(image, ImageFile) and channel_axis is None and self._axes == "YXS" and shape[2] == 4:
            self._alpha, shape = self._array[..., 3], (*shape[:2], 3)
        self.pieces = pieces_of(request, shape, self._axes, self._metadata, self._observed)
        if request.model.temporal != 0:
            self._axes = with_time(self._axes, shape, is_needed=bool(request.model.temporal))
        if len(self.pieces) == 1:
            self._observed(self.pieces[0])  # this refuses a bad picture or mask at once

    def holding(self, frame: tuple[int, ...]) -> Index:
        """Along the leading axes, the frame itself or the volume that it is a plane of."""
        return tuple(_ALL if own == _ALL else at for own, at in zip(self.pieces[0].index, frame, strict=False))

    def plans(self, frame: tuple[int, ...] = ()) -> list[Plan[R]]:
        """Those of the pieces that make up a frame."""
        return [self._plan(piece) for piece in self._pieces_of(frame)]

    @property
    def findings(self) -> tuple[str, ...]:
        """What has been found of the blur, for the pieces that have been planned."""
        return findings_of(self._plans.values())

    def restore(
        self,
        truth: Picture | None = None,
        callback: Callback | None = None,
        frame: tuple[int, ...] = (),
        region: Region = (_ALL, _ALL),
    ) -> Result[R]:
        """Restore all of it, or only what is `holding` a frame, within a region of rows and columns."""
        check_callback(callback)
        truth = None if truth is None else checked_truth(truth, self._array)
        pieces, held, rows = self._pieces_of(frame), self.holding(frame), self._axes.index("Y")
        wanted = [*held, *[_ALL] * (self._array.ndim - len(held))]
        wanted[rows], wanted[self._axes.index("X")] = region
        truth = None if truth is None else truth[*wanted]

        def solve(piece: Piece, own_truth: np.ndarray | None) -> Result[R]:
            """The result of a frame that was asked for alone is kept, in case all are asked for next."""
            if not frame and piece in self._solved:
                return self._solved.pop(piece)
            result = solve_anew(piece, own_truth)
            if frame and result.stop_reason != "cancelled" and result.image.shape == self._observed(piece).array.shape:
                self._solved[piece] = result
            return result

        def solve_anew(piece: Piece, own_truth: np.ndarray | None) -> Result[R]:
            seen = self._observed(piece)
            own = [_every(span, piece.index[self._axes.index(axis)]) for span, axis in zip(region, "YX", strict=True)]
            planned = self._plan(piece)
            window = planned.window((*[_ALL] * seen.is_volume, *own), seen.shape)
            if planned.preset.model.temporal and not planned.preset.blur.has_no_kernel:
                film, number = self._film(piece)
                return film.solve(number, window, own_truth, callback)
            return planned.solve(seen.part(window.wide), window, seen.shape, own_truth, callback)

        places = [tuple(at for n, at in enumerate(p.index) if n >= len(held) or held[n] == _ALL) for p in pieces]
        if all(at == _ALL for at in places[0]):
            return _warned(solve(pieces[0], truth))
        check_memory(self._array[*wanted].size * 8, "Restoring this stack")
        restored: np.ndarray = self._array[*wanted].astype(result_type(self._array.dtype))
        frames, empty, points = [], [], None
        doubted: list[tuple[Piece, Doubt]] = []
        for done, (piece, place) in enumerate(zip(pieces, places, strict=True)):
            try:
                with share_of_work(done / len(pieces), (done + 1) / len(pieces)):
                    result = solve(piece, None if truth is None else truth[place])
            except NothingTrustedError:
                empty.append(piece.name)
                if len(empty) == len(pieces):
                    raise
                continue
            restored[place] = result.image
            if result.points is not None:
                points = np.zeros_like(restored) if points is None else points
                points[place] = result.points
                result = replace(result, points=points[place])
            frames.append(replace(result, image=restored[place]))
            doubted += [(piece, doubt) for doubt in result.doubts]
            if result.stop_reason == "cancelled":
                break
        for name in empty:
            warn(f"Frame {name} has no finite pixel, and is left as it is.")
        reasons = {frame.stop_reason for frame in frames}
        reason = next(r for r in ("cancelled", "diverged", "max_iterations", "converged") if r in reasons)
        mu, sigma = np.median([(frame.mu, frame.noise_sigma) for frame in frames], axis=0).tolist()
        decisions = Decisions.of_pieces([frame.decisions for frame in frames])
        history, doubts = frames[-1].history, gathered(doubted, pieces)
        joined = Result(restored, mu, sigma, reason, history, self._request, {}, tuple(frames), doubts, decisions)
        return _warned(replace(joined, points=points, measures=worst_of([frame.measures for frame in frames])))

    def _pieces_of(self, frame: tuple[int, ...]) -> list[Piece]:
        held = self.holding(frame)
        return [piece for piece in self.pieces if piece.index[: len(held)] == held]

    def _observed(self, piece: Piece) -> Observation:
        """Return a piece's pixels. The latest is kept, since it is first planned and then solved."""
        if piece not in self._seen:
            self._seen = {piece: self._observe(piece)}
        return self._seen[piece]

    def _observe(self, piece: Piece) -> Observation:
        image, mask = self._image, self._mask
        if all(at == _ALL for at in piece.index):
            return observe(image, mask, self._channel_axis, volume=piece.volume, variance=self._variance)
        pixels = (image.pixels if isinstance(image, ImageFile) else np.asanyarray(image))[piece.index]
        without_colour = piece.index if self._axes[-1] == "X" else piece.index[:-1]
        alpha = None if self._alpha is None else self._alpha[without_colour]
        file = ImageFile(pixels, None if piece.volume or pixels.ndim == 2 else -1, alpha, self._metadata)
        if isinstance(image, ImageFile) and image.variance is not None:
            file = replace(file, variance=image.variance[piece.index])
        variance = None if self._variance is None else self._variance[piece.index]
        if mask is not None and mask.shape == self._array.shape:
            mask = mask[piece.index]
        return observe(file, mask, volume=piece.volume, variance=variance)

    def _frames_with(self, piece: Piece) -> list[Piece]:
        """Return the pieces that differ from this one only in their time."""
        time = self._axes.index("T")
        return [
            one
            for one in self.pieces
            if all(a == b or n == time for n, (a, b) in enumerate(zip(one.index, piece.index, strict=True)))
        ]

    def _film(self, piece: Piece) -> tuple[Film[R], int]:
        """Return the film that a piece is a frame of, and its number there."""
        if piece not in self._films:
            frames = self._frames_with(piece)
            film = Film(self._plan(piece), [functools.partial(self._observe, one) for one in frames])
            self._films |= dict.fromkeys(frames, film)
        return self._films[piece], cast(int, piece.index[self._axes.index("T")])

    def _plan_film(self, frames: list[Piece]) -> Plan[R]:
        """Return the plan that all frames share. It is made on the middle one, in units that hold them all."""
        ranges = {}
        for frame in frames:
            with suppress(NothingTrustedError):
                ranges[frame] = self._observe(frame).extremes()
        shown = list(ranges) or frames
        middle, span = (
            len(shown) // 2,
            (min(ranges.values(), default=(0, 0))[0], max((high for _, high in ranges.values()), default=0)),
        )
        seen = replace(self._observe(shown[middle]), span=span)
        some = (
            self._observe(frame).part(middle_of(seen.shape, [_FILM_SAMPLE] * len(seen.shape)))
            for frame in shown[max(middle - 4, 0) : middle + 4]
        )
        return plan(self._request, seen, frames[0].channel, film=np.array([one.planes for one in some], np.float32))

    def _plan(self, piece: Piece) -> Plan[R]:
        if piece not in self._plans and self._request.model.temporal != 0 and "T" in self._axes:
            self._plans |= dict.fromkeys(frames := self._frames_with(piece), self._plan_film(frames))
        if piece not in self._plans:
            channel = piece.channel.number
            if channel not in self._leaders:
                self._leaders[channel] = leader_of(self._request, self.pieces, channel, self._plan_if_shown)
            self._plans[piece] = plan(self._request, self._observed(piece), piece.channel, self._leaders[channel])
        return self._plans[piece]

    def _plan_if_shown(self, piece: Piece) -> Plan[R] | None:
        with suppress(NothingTrustedError):
            seen = self._observed(piece)
            if np.ptp(seen.extremes()):
                return plan(self._request, seen, piece.channel)
        return None


def findings_of(plans: Iterable[Plan[R]]) -> tuple[str, ...]:
    """Return what these plans have learnt of the blur, each thing once."""
    return tuple(dict.fromkeys(plan.finding for plan in plans if plan.finding))


def _warned(result: Result[R]) -> Result[R]:
    for doubt in result.doubts:
        warn(doubt)
    return result


def _every(span: slice, taken: int | slice) -> slice:
    """A span of the frame, in a piece that takes all of its pixels, or every other one of a mosaic."""
    if span == _ALL or not isinstance(taken, slice) or taken == _ALL:
        return span
    return slice((span.start - taken.start + 1) // 2, (span.stop - taken.start + 1) // 2)
