"""A picture, stack or volume larger than memory, in overlapping tiles.

Each tile is solved with unknown boundaries, and only its middle is kept. The tiles of one picture share a scale, a
weight, a penalty and a number of iterations, so that neighbours take the same path and meet without a seam.
"""

import functools
import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from tvcore.api.preset import Preset
from tvcore.arrays import result_type
from tvcore.batch.files import Outcome, skipped, with_lost_channels
from tvcore.batch.journal import Journal, fingerprint, journal_for
from tvcore.batch.paths import PathLike, check_output, identities
from tvcore.batch.saving import as_restored, default_type, make_folder
from tvcore.batch.tiling import Tiling
from tvcore.batch.workers import Workers, start_workers
from tvcore.doubts import Doubt
from tvcore.errors import InputError, collected_warnings, warn
from tvcore.io.depth import as_dtype
from tvcore.io.formats import Format, format_for
from tvcore.io.image_file import ImageFile
from tvcore.io.large import TILED_SUFFIXES, LargeImage, write_tiles
from tvcore.io.output import for_writing, warn_of_losses
from tvcore.io.record import Record
from tvcore.messages import setting
from tvcore.operators.blur import VaryingBlur
from tvcore.prepare.observation import NothingTrustedError, Observation
from tvcore.solve.decisions import Decisions
from tvcore.solve.pieces import Piece, gathered, leader_of, pieces_of
from tvcore.solve.plan import Plan
from tvcore.solve.planning import plan
from tvcore.solve.planning.draft import Survey
from tvcore.solve.stacks import findings_of
from tvcore.solvers import ADMM
from tvcore.windows import Region, Window, whole


class _Picture(NamedTuple):
    """One piece of the file, and what its tiles share."""

    piece: Piece
    tiling: Tiling
    preset: Preset
    extremes: tuple[float, float]
    busiest: Region
    """The tile with the widest range of values."""
    leader: Plan[Preset] | None = None
    """The plan of the frame whose weight it shares."""
    plan: Plan[Preset] | None = None
    """It is None if the piece is all holes."""
    stop_reason: str = "converged"


_Job = tuple[list[_Picture], Region]
"""One tile of a picture, or of each of the channels that are stored together."""


def restore_tiled(
    source: PathLike,
    output: PathLike,
    preset: Preset | PathLike,
    *,
    tile: int = 1024,
    dtype: DTypeLike | None = None,
    axes: str | None = None,
    series: int | str | None = None,
    overwrite: bool = False,
    resume: bool = False,
    scheduler: Any = None,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Outcome:
    """Restore a TIFF, NPY or Zarr picture, stack or volume of any size to a ``.tif`` or a ``.zarr``.

    Needs the ``dask`` extra.

    Parameters
    ----------
    source, output
        The picture, and where the result goes.
    preset, scheduler, workers
        As for `restore_files`.
    tile
        Side of a tile in pixels, a multiple of 16. A worker's memory grows with its square. A volume's tiles are
        made smaller if they would need over about 3 GB.
    dtype, axes, overwrite
        As for `restore_files`, but an output that may not be replaced raises `InputError`.
    series
        As for `tvcore.read_image`.
    resume
        Skip an output that exists. Otherwise keep the tiles that an interrupted run finished, if the input and the
        plan are the same.
    progress
        Called with the number of tiles done, and their total.

    Returns
    -------
    Outcome
        The blur, weight and number of iterations that the tiles shared (in a stack, the first picture's), and any
        warnings.
    """
    started, source, output = time.perf_counter(), Path(source).absolute(), Path(output).absolute()
    preset = Preset.of(preset).translated()
    _check_request(source, output, preset, tile)
    check_output(output, identities([source]), overwrite or resume, can_resume=True)
    if resume and output.exists():
        return skipped(source, output)
    with collected_warnings() as warnings:
        as_it_was = fingerprint(source) if source.exists() else []
        image = LargeImage.open(source, axes, series)
        image = replace(image, metadata=as_restored(image.metadata, len(image.shape) - 2, preset))
        pieces = _pieces(image, preset, tile)
        warn_of_losses(image.metadata, format_for(output))
        dtype = dtype or default_type(preset, image.dtype, format_for(output))
        if (
            dtype is not None
            and as_dtype(dtype).kind != "f"
            and image.dtype.kind == "f"
            and not preset.model.data_range
        ):
            raise InputError("To write tiles of floats as integers, give data_range, the value of white.")
        make_folder(output.parent)
        with journal_for(output, resume) as journal, start_workers(scheduler, workers) as pool:
            planned = _planned(pool, image, preset, pieces, tile)
            plans = [one.plan and (one.plan.preset.to_json(), one.extremes) for one in planned]
            journal.begin(version("tvcore"), as_it_was, plans, tile, dtype, axes, series)
            jobs = _jobs(planned)
            doubts = _restore_missing(pool, journal, jobs, format_for(output), dtype, progress)
            if fingerprint(source) != as_it_was:
                journal.forget()
                raise InputError(
                    f"{source} was changed while it was being restored, so nothing was written. Run again."
                )
            of_plans = ((one.piece, doubt) for one in planned if one.plan for doubt in one.plan.doubts)
            doubts = (*gathered(of_plans, pieces), *doubts)
            _write(journal, jobs, output, dtype, overwrite, _record(planned, doubts))
        for doubt in doubts:
            warn(doubt)
    made = [one.plan for one in planned if one.plan]
    first, stop_reason = next((one.plan.preset, one.stop_reason) for one in planned if one.plan)
    outcome = Outcome(
        str(source),
        str(output),
        "restored",
        warnings=tuple(warnings),
        blur=first.blur.spec(),
        mu=first.model.mu,
        noise_sigma=first.model.noise_sigma,
        iterations=None if first.solver.tolerance else first.solver.max_iterations,
        stop_reason=stop_reason,
        seconds=round(time.perf_counter() - started, 3),
        doubts=doubts,
        findings=findings_of(made),
        decisions=Decisions.of_pieces([one.decisions for one in made]).plain(),
    )
    return with_lost_channels(outcome)


def _jobs(planned: list[_Picture]) -> list[_Job]:
    stored_together = [list(own) for _, own in itertools.groupby(planned, lambda one: one.tiling.index)]
    return [(own, region) for own in stored_together for region in own[0].tiling.regions()]


def _restore_missing(
    pool: Workers,
    journal: Journal,
    jobs: list[_Job],
    format: Format,
    dtype: DTypeLike | None,
    progress: Callable[[int, int], None] | None,
) -> tuple[Doubt, ...]:
    """Restore the tiles that the journal lacks. Return the doubts of all tiles."""
    missing = [n for n in range(len(jobs)) if not journal.has(n)]
    restored = _heard(pool, functools.partial(_restore_tile, format=format, dtype=dtype), [jobs[n] for n in missing])
    for done, (n, (tile, doubts)) in enumerate(zip(missing, restored, strict=True), 1):
        journal.keep(n, tile.samples(), doubts)
        if progress:
            progress(len(jobs) - len(missing) + done, len(jobs))
    by_kind: dict[str, list[Doubt]] = {}
    for doubt in itertools.chain.from_iterable(map(journal.doubts, range(len(jobs)))):
        by_kind.setdefault(doubt.kind, []).append(doubt)
    return tuple(_of_all_tiles(doubts, len(jobs)) for doubts in by_kind.values())


def _record(planned: list[_Picture], doubts: tuple[Doubt, ...]) -> Record:
    plans = [one.plan for one in planned if one.plan and one.plan.is_measured]
    resolution = max((plan.preset.model.resolution or 0 for plan in plans), default=None)
    return Record(max((plan.blur.width for plan in plans), default=None), resolution, doubts)


def _write(
    journal: Journal, jobs: list[_Job], output: Path, dtype: DTypeLike | None, overwrite: bool, record: Record
) -> None:
    first = jobs[0][0][0]
    corner = first.tiling.read(whole((1,) * len(first.tiling.shape)))
    with collected_warnings():
        white = first.preset.model.data_range
        metadata = for_writing(corner.pixels.astype(np.float32), format_for(output), corner, dtype, white).metadata
    image = replace(first.tiling.image, metadata=replace(metadata, record=record))
    tiles = ((own[0].tiling.placed(region), journal.read(n)) for n, (own, region) in enumerate(jobs))
    write_tiles(output, image, first.tiling.sides[-1], tiles, overwrite)


def _of_all_tiles(doubts: list[Doubt], total: int) -> Doubt:
    """Return one doubt that stands for those of one kind, which single tiles have raised."""
    boxes = tuple(box for doubt in doubts for box in doubt.place.boxes)
    return doubts[0].narrowed(boxes=boxes, tiles=(min(len(doubts), total), total))


def _check_request(source: Path, output: Path, preset: Preset, tile: int) -> None:
    if isinstance(tile, bool) or not isinstance(tile, int) or tile < 16 or tile % 16:
        raise InputError(f"A tile's side must be a multiple of 16, not {tile!r}.")
    if output.suffix.lower() not in TILED_SUFFIXES:
        raise InputError(f"Tiles are written to a .tif or a .zarr, not to {output.name}.")
    if source.resolve() in output.resolve().parents or output.resolve() in source.resolve().parents:
        raise InputError(f"{output} and the input lie one inside the other. Choose another place.")
    if preset.model.temporal != 0:
        raise InputError("Tiles are restored frame by frame, so they take no ", setting("temporal"), ". Leave one out.")
    if preset.model.boundary not in ("auto", "unknown"):
        raise InputError(f"Tiles have unknown boundaries, not {preset.model.boundary!r}. Set the boundary to 'auto'.")
    preset.varied("boundary", "unknown").boundary()


def _pieces(image: LargeImage, preset: Preset, tile: int) -> list[Piece]:
    if image.metadata.mosaic:
        raise InputError("Tiling cannot part a Bayer mosaic into its colours. Demosaic it first.")

    def look(piece: Piece) -> Observation:
        tiling = _tiling(image, piece, tile)
        return tiling.trial(whole(tiling.shape))

    shape, axes = image.shape, image.metadata.frame_axes(len(image.shape) - 2, preset.is_volume) + "YX"
    if image.channels > 1:
        shape, axes = (*shape, image.channels), axes + ("S" if image.metadata.coloured else "C")
    return pieces_of(preset, shape, axes, image.metadata, look)


def _tiling(image: LargeImage, piece: Piece, tile: int) -> Tiling:
    """Channels that are stored together are read together, even if they are restored apart."""
    index, last = piece.index[: len(image.shape)], piece.index[len(image.shape) :]
    return Tiling(image, index, tile, last[0] if last and isinstance(last[0], int) else None)


def _heard(pool: Workers, function: Callable[[Any], Any], jobs: list[Any]) -> Iterator[Any]:
    """Map over the workers, and pass their warnings on."""
    for answer, notes in pool.map(functools.partial(_with_warnings, function), jobs):
        for note in notes:
            warn(note)
        yield answer


def _with_warnings(function: Callable[[Any], Any], job: Any) -> tuple[Any, list[str]]:
    with collected_warnings() as notes:
        return function(job), notes


def _planned(pool: Workers, image: LargeImage, preset: Preset, pieces: list[Piece], tile: int) -> list[_Picture]:
    """Survey every tile, then plan each piece on a worker."""
    tilings = [_tiling(image, piece, tile) for piece in pieces]
    windows = tilings[0].regions()
    surveyed = np.array(list(_heard(pool, _survey, [(tiling, window) for tiling in tilings for window in windows])))
    if not np.isfinite(surveyed[:, 0]).any():
        raise InputError("No pixel can be trusted: all are NaN or infinite.")
    if holes := int(surveyed[:, 2].sum()):
        warn(f"{holes} values are NaN or infinite, and treated as masked.")
    pictures = {
        piece: _Picture(piece, tiling, preset, (float(low.min()), float(high.max())), windows[np.argmax(high - low)])
        for tiling, piece, (low, high, _) in zip(tilings, pieces, surveyed.reshape(len(pieces), -1, 3).mT, strict=True)
    }

    def plan_if_shown(piece: Piece) -> Plan[Preset] | None:
        low, high = pictures[piece].extremes
        return next(_heard(pool, _with_plan, [pictures[piece]])).plan if low < high else None

    leaders = [leader_of(preset, pieces, channel, plan_if_shown) for channel in range(pieces[0].channel.count)]
    led = [picture._replace(leader=leaders[piece.channel.number]) for piece, picture in pictures.items()]
    return list(_heard(pool, _with_plan, led))


def _survey(job: tuple[Tiling, Region]) -> tuple[float, float, int]:
    """A tile's least and greatest trusted values, and the number of values that are not finite."""
    tiling, window = job
    part = tiling.read(window)
    holes = 0 if part.metadata.nodata is not None else int(np.count_nonzero(~np.isfinite(tiling.own(part).pixels)))
    try:
        return *tiling.observed(part).extremes(), holes
    except NothingTrustedError:
        return np.inf, -np.inf, holes


def _with_plan(picture: _Picture) -> _Picture:
    """The steps are counted on one part too, so that every tile takes the same ones."""
    if not np.isfinite(picture.extremes).all():
        return picture

    @functools.cache
    def overview(reach: tuple[int, ...]) -> Observation:
        return replace(picture.tiling.overview(reach) or part, span=picture.extremes)

    part = replace(picture.tiling.trial(picture.busiest), span=picture.extremes, holes=0)
    planned = plan(
        picture.preset, part, picture.piece.channel, picture.leader, Survey(overview, picture.tiling.samples)
    )
    if planned.preset.blur.has_no_kernel or isinstance(planned.blur, VaryingBlur):
        return picture._replace(plan=planned)  # nothing is solved, or the cells stop by themselves
    trial = overview(planned.blur.shape)
    if trial.masked:  # the gutters between its patches converge slowly
        trial = part
    assert isinstance(planned.preset.solver, ADMM)
    solver, converged = planned.preset.solver.fixed_for(planned.pose(trial))
    planned = replace(planned, preset=replace(planned.preset, solver=solver))
    return picture._replace(plan=planned, stop_reason="converged" if converged else "max_iterations")


def _restore_tile(job: _Job, format: Format, dtype: DTypeLike | None) -> tuple[ImageFile, list[Doubt]]:
    """The tile as it is to be written, and its doubts. There is one picture, or one for each channel."""
    pictures, region = job
    reach = np.max([one.plan.blur.shape if one.plan else (1,) * len(region) for one in pictures], axis=0)
    tiling = pictures[0].tiling
    window = Window.round(region, tiling.shape, reach.tolist())
    part = tiling.read(window.wide)
    channels, doubts = zip(*(_restored(picture, part, window) for picture in pictures), strict=True)
    restored = channels[0] if tiling.channel is None else np.stack(channels, axis=-1)
    white = pictures[0].preset.model.data_range
    return for_writing(restored, format, part.frame(window.inner), dtype, white, warn_of_clipping=True), list(
        itertools.chain(*doubts)
    )


def _restored(picture: _Picture, part: ImageFile, window: Window) -> tuple[np.ndarray, list[Doubt]]:
    # A part's warnings would only repeat, or misjudge, what was said of the whole. One that is all holes stays so.
    with suppress(NothingTrustedError), collected_warnings():
        if picture.plan:
            result = picture.plan.solve(picture.tiling.observed(part), window, picture.tiling.shape)
            rows, columns = window.kept[-2:]
            tile = ((rows.start, columns.start, rows.stop, columns.stop),)
            own = result.doubts[len(picture.plan.doubts) :]
            return result.image, [doubt.narrowed(boxes=doubt.place.boxes or tile) for doubt in own]
    return picture.tiling.own(part).pixels[window.inner].astype(result_type(part.pixels.dtype)), []
