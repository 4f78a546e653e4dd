"""Restoring whatever the user gave: one picture, or its pieces one after another."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Generic

import numpy as np

from tvcore.arrays import real_array, result_type
from tvcore.errors import share_of_work, warn
from tvcore.io.image_file import ImageFile
from tvcore.limits import check_memory
from tvcore.prepare.channels import are_one_picture
from tvcore.prepare.observation import NothingTrustedError, Observation, Picture, checked_truth, observe
from tvcore.solve.driver import Callback, check_callback
from tvcore.solve.pieces import Index, Piece, is_by_channel, labelled, pieces_of, placed, with_colour_kernels
from tvcore.solve.plan import Plan
from tvcore.solve.planning import plan
from tvcore.solve.recipe import R, Recipe
from tvcore.solve.result import Result
from tvcore.windows import Region

_ALL = slice(None)


class Stack(Generic[R]):
    """A picture or a file, parted into the pieces that are restored alone. Each is planned when first needed."""

    def __init__(self, recipe: R, image: Picture, mask: Picture | None = None, channel_axis: int | None = None) -> None:
        recipe = with_colour_kernels(recipe, image, channel_axis)
        self._recipe, self._image = recipe, image
        self._array, self._axes, self._metadata = array, axes, metadata = labelled(
            image, channel_axis, recipe.is_volume
        )
        self._alpha = image.alpha if isinstance(image, ImageFile) else None
        self._mask = None if mask is None else real_array(mask, "The mask")
        self._plans: dict[Piece[R], Plan[R]] = {}
        self._shared: dict[int, Plan[R] | None] = {}
        self._seen: dict[Piece[R], Observation] = {}
        if (
            is_by_channel(recipe)
            and not isinstance(image, ImageFile)
            and channel_axis is None
            and array.shape[2:] == (4,)
        ):
            self._alpha, array = array[..., 3], array[..., :3]
        self.pieces = pieces = pieces_of(recipe, array.shape, axes, metadata)
        if all(at == _ALL for at in pieces[0].index):
            self._seen[pieces[0]] = seen = observe(image, self._mask, channel_axis, volume=pieces[0].volume)
            if needs_parting(recipe, seen):
                self.pieces = pieces_of(recipe, array.shape, axes, metadata, apart=True)[: len(seen.planes)]
                self._alpha = array[..., 3] if seen.layout.has_alpha else self._alpha
        elif len(axes) > 3 and not pieces[0].volume and "S" in axes:  # a stack in colour is judged by its middle frame
            with suppress(NothingTrustedError):
                if needs_parting(recipe, self._observed(pieces[len(pieces) // 2])):
                    self.pieces = pieces_of(recipe, array.shape, axes, metadata, apart=True)

    def holding(self, frame: tuple[int, ...]) -> Index:
        """Along the leading axes, the frame itself or the volume that it is a plane of."""
        return tuple(_ALL if own == _ALL else at for own, at in zip(self.pieces[0].index, frame, strict=False))

    def plans(self, frame: tuple[int, ...] = ()) -> list[Plan[R]]:
        """Those of the pieces that make up a frame."""
        return [self._plan(piece) for piece in self._pieces_of(frame)]

    @property
    def findings(self) -> tuple[str, ...]:
        """What has been found of the blur, for the pieces that have been planned."""
        return tuple(dict.fromkeys(plan.reasons["blur"] for plan in self._plans.values() if "blur" in plan.reasons))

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

        def solve(piece: Piece[R], own_truth: np.ndarray | None) -> Result[R]:
            seen = self._observed(piece)
            own = [_every(span, piece.index[self._axes.index(axis)]) for span, axis in zip(region, "YX", strict=True)]
            window = (planned := self._plan(piece)).window((*[_ALL] * seen.is_volume, *own), seen.shape)
            return planned.solve(seen.part(window.wide), window, own_truth, callback)

        places = [tuple(at for n, at in enumerate(p.index) if n >= len(held) or held[n] == _ALL) for p in pieces]
        if all(at == _ALL for at in places[0]):
            return _warned(solve(pieces[0], truth))
        check_memory(self._array[*wanted].size * 8, "Restoring this stack")
        restored: np.ndarray = self._array[*wanted].astype(result_type(self._array.dtype))
        frames, empty = [], []
        doubted: dict[str, list[Piece[R]]] = {}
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
            frames.append(replace(result, image=restored[place]))
            for doubt in result.doubts:
                doubted.setdefault(doubt, []).append(piece)
            if result.stop_reason == "cancelled":
                break
        for name in empty:
            warn(f"Frame {name} has no finite pixel, and is left as it is.")
        reasons = {frame.stop_reason for frame in frames}
        reason = next(r for r in ("cancelled", "diverged", "max_iterations", "converged") if r in reasons)
        mu, sigma = np.median([(frame.mu, frame.noise_sigma) for frame in frames], axis=0).tolist()
        doubts = tuple(placed(doubt, own, pieces) for doubt, own in doubted.items())
        return _warned(Result(restored, mu, sigma, reason, frames[-1].history, self._recipe, {}, tuple(frames), doubts))

    def _pieces_of(self, frame: tuple[int, ...]) -> list[Piece[R]]:
        held = self.holding(frame)
        return [piece for piece in self.pieces if piece.index[: len(held)] == held]

    def _observed(self, piece: Piece[R]) -> Observation:
        """The latest is kept, since it is first planned and then solved."""
        if (seen := self._seen.get(piece)) is None:
            image, mask, axes = self._image, self._mask, self._axes
            pixels = (image.pixels if isinstance(image, ImageFile) else np.asanyarray(image))[piece.index]
            without_colour = piece.index if axes[-1] == "X" else piece.index[:-1]
            alpha = None if self._alpha is None else self._alpha[without_colour]
            metadata = replace(self._metadata, channels=self._metadata.channels[piece.channel :][:1])
            file = ImageFile(pixels, None if piece.volume or pixels.ndim == 2 else -1, alpha, metadata)
            mask = mask[piece.index] if mask is not None and mask.shape == self._array.shape else mask
            self._seen = {piece: (seen := observe(file, mask, volume=piece.volume))}
        return seen

    def _plan(self, piece: Piece[R]) -> Plan[R]:
        if piece not in self._plans:
            if self._recipe.model.shared_weight and len(self.pieces) > 1 and piece.channel not in self._shared:
                self._shared[piece.channel] = shared_plan(self.pieces, piece.channel, self._plan_if_shown)
            leader = self._shared.get(piece.channel)
            self._plans[piece] = plan((leader or piece).recipe, self._observed(piece)).led_by(leader)
        return self._plans[piece]

    def _plan_if_shown(self, piece: Piece[R]) -> Plan[R] | None:
        with suppress(NothingTrustedError):
            if np.ptp((seen := self._observed(piece)).extremes()):
                return plan(piece.recipe, seen)
        return None


def _warned(result: Result[R]) -> Result[R]:
    for doubt in result.doubts:
        warn(doubt)
    return result


def _every(span: slice, taken: int | slice) -> slice:
    """A span of the frame, in a piece that takes all of its pixels, or every other one of a mosaic."""
    if span == _ALL or not isinstance(taken, slice) or taken == _ALL:
        return span
    return slice((span.start - taken.start + 1) // 2, (span.stop - taken.start + 1) // 2)


def needs_parting(recipe: Recipe, seen: Observation) -> bool:
    """Whether channels that are stored as colours must each choose their own weight."""
    automatic = recipe.model.mu is None and recipe.model.noise_sigma is None
    one_norm = recipe.blur.is_unknown if recipe.model.colour_weight is None else recipe.model.colour_weight != 1
    return automatic and not one_norm and not are_one_picture(seen)


def shared_plan(
    pieces: Sequence[Piece[R]], channel: int, planned: Callable[[Piece[R]], Plan[R] | None]
) -> Plan[R] | None:
    """That of the channel's frame that is nearest its middle and shows something. The others take its recipe.

    That leaves out its dark level. As their floor, it would flatten frames that have bleached.
    """
    own = [piece for piece in pieces if piece.channel == channel]
    for n in sorted(range(len(own)), key=lambda n: abs(n - len(own) // 2)):
        if leader := planned(own[n]):
            model = leader.recipe.model.replace(offset="auto") if "offset" in leader.reasons else leader.recipe.model
            model = model.replace(lower_bound=None) if "lower_bound" in leader.reasons else model
            return replace(leader, recipe=replace(leader.recipe, model=model, solver=own[n].recipe.solver))
    return None
