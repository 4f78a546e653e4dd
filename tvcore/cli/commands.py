"""The subcommands: restore, sweep, beads and presets."""

import argparse
import dataclasses
import json
import math
import sys
from collections.abc import Sequence
from pathlib import Path

import tvcore
from tvcore.batch import Outcome
from tvcore.batch.paths import check_output, identities, outputs_for, passed_over
from tvcore.batch.saving import Output
from tvcore.cli.beads import report_beads
from tvcore.cli.console import Parser, one_line, progress_bar
from tvcore.cli.options import add_settings, numbers, preset_from
from tvcore.errors import InputError, reporting_to, warn
from tvcore.io.formats import SUFFIXES
from tvcore.prepare.observation import Picture
from tvcore.solve.decisions import as_table


def main(argv: Sequence[str] | None = None) -> int:
    arguments = (command := parser()).parse_args(argv)
    return command.run(lambda: arguments.action(arguments))


def parser() -> Parser:
    root = Parser(prog="tvcore", description="Total-variation deblurring and denoising.")
    root.add_argument("--version", action="version", version=f"tvcore {tvcore.__version__}")
    commands = root.add_subparsers(required=True, metavar="COMMAND")

    restore = commands.add_parser(
        "restore", help="restore files, folders or patterns", usage="%(prog)s IMAGE... -o OUTPUT [options]"
    )
    restore.set_defaults(action=_restore)
    restore.add_argument("images", nargs="+", metavar="IMAGE", help="a file, a folder, or a quoted pattern")
    restore.add_argument("-o", "--output", required=True, help="a folder, or a file for one picture")
    restore.add_argument("--format", metavar="SUFFIX", help=f"for a folder of results: {', '.join(SUFFIXES)}")
    restore.add_argument("--mask", metavar="FILE", help="a picture that is black where pixels are not to be trusted")
    restore.add_argument("--variance", metavar="FILE", help="a picture of each pixel's noise variance, or one number")
    restore.add_argument(
        "--resume", action="store_true", help="skip pictures whose result exists, and tiles that are done"
    )
    restore.add_argument("--json", action="store_true", help="print a line of JSON for each picture")
    restore.add_argument("--explain", action="store_true", help="print what was given, what was measured, and why")
    restore.add_argument("--tile", type=int, metavar="SIDE", help="work in tiles, for one file larger than memory")

    sweep = commands.add_parser(
        "sweep",
        help="restore one picture at several values of a setting",
        usage="%(prog)s IMAGE SETTING VALUE... -o FOLDER [options]",
    )
    sweep.set_defaults(action=_sweep)
    sweep.add_argument("image", metavar="IMAGE")
    sweep.add_argument("setting", metavar="SETTING", help="such as mu, radius or beta")
    sweep.add_argument("values", nargs="+", type=float, metavar="VALUE")
    sweep.add_argument("-o", "--output", required=True, help="a folder for the pictures")
    sweep.add_argument("--truth", metavar="FILE", help="the clean picture, to report ISNR")

    for command in (restore, sweep):
        command.add_argument(
            "--axes", help="what each axis is, such as ZYX or YXC: T time, Z depth, C separate channels, S colours"
        )
        command.add_argument(
            "--series", metavar="N", help="of a file with several, the one: its name, or its number from 1"
        )
        command.add_argument("--dtype", choices=["uint8", "uint16", "float32", "float64"], help="default: the input's")
        command.add_argument("--overwrite", action="store_true", help="replace results that exist")
        command.add_argument("--scheduler", help="'processes', or a Dask scheduler's address or file; default: threads")
        command.add_argument("--workers", type=int, metavar="N", help="jobs at once on this machine")
        add_settings(command)

    beads = commands.add_parser("beads", help="measure a kernel from a stack of beads, and show it")
    beads.set_defaults(action=report_beads)
    beads.add_argument("stack", metavar="STACK")
    beads.add_argument(
        "-o", "--output", metavar="FILE", help="a TIFF for the kernel, or a PNG of its xy and xz sections"
    )
    beads.add_argument("--psf", metavar="SPEC", help="the optics to compare with, if the file does not record them")
    beads.add_argument("--spacing", type=numbers, metavar="Z,Y,X", help="the voxel's size in micrometres")
    beads.add_argument("--overwrite", action="store_true", help="replace an output that exists")

    presets = commands.add_parser("presets", help="list the built-in presets, or print one")
    presets.set_defaults(action=_presets)
    presets.add_argument("name", nargs="?", metavar="NAME")
    return root


def _restore(arguments: argparse.Namespace) -> int:
    preset = _checked_preset(arguments)
    options = {
        key: getattr(arguments, key)
        for key in ("dtype", "axes", "series", "overwrite", "resume", "scheduler", "workers")
    }
    others = _other_inputs(arguments)
    if arguments.tile is not None:
        if len(arguments.images) > 1 or arguments.mask or arguments.variance or arguments.format:
            raise InputError(
                "--tile takes one picture, with no --mask, --variance or --format. Name the output .tif or .zarr."
            )
        check_output(Path(arguments.output), others, overwrite=True)
        with progress_bar("tiles") as show:
            options |= {"tile": arguments.tile, "progress": show}
            outcomes = [tvcore.batch.restore_tiled(arguments.images[0], arguments.output, preset, **options)]
        _report(outcomes[0], arguments)
    else:
        targets = outputs_for(arguments.images, arguments.output, arguments.format, arguments.resume).values()
        for target in targets:
            check_output(target, others, overwrite=True)  # the batch judges those that exist
        mask = tvcore.read_image(arguments.mask) if arguments.mask else None
        outcomes = []
        _warn_of_passed_over(passed_over(arguments.images, arguments.output))
        # One file reports its own share done. Several are counted, since they run side by side.
        with progress_bar("pictures") as show, reporting_to(lambda done: len(targets) == 1 and show(done, 1)):

            def progress(outcome: Outcome, total: int) -> None:
                outcomes.append(outcome)
                _report(outcome, arguments)
                show(len(outcomes), total)

            tvcore.batch.restore_files(
                arguments.images,
                arguments.output,
                preset,
                format=arguments.format,
                mask=mask,
                variance=_variance(arguments.variance),
                progress=progress,
                **options,
            )
    statuses = [outcome.status for outcome in outcomes]
    if not arguments.json and statuses != ["failed"]:
        print(_summary(outcomes))
    return int("failed" in statuses)


def _variance(given: str | None) -> Picture | None:
    if given is None:
        return None
    try:
        return float(given)
    except ValueError:
        return tvcore.read_image(given)


def _warn_of_passed_over(paths: list[Path]) -> None:
    kinds = {False: ("is not a picture", "are not pictures"), True: ("is a link to a folder", "are links to folders")}
    for are_links, words in kinds.items():
        if names := [path.name for path in paths if path.is_dir() == are_links]:
            listed = ", ".join(names if len(names) <= 5 else [*names[:5], "..."])
            warn(f"Passed over {len(names)} that {words[len(names) > 1]}: {listed}")


def _checked_preset(arguments: argparse.Namespace) -> tvcore.Preset:
    """Settings that no picture could satisfy are refused once, not once for each file."""
    preset = preset_from(arguments)
    preset.translated().boundary()
    return preset


def _other_inputs(arguments: argparse.Namespace) -> set[object]:
    """The kernel, preset, mask, variance and truth must not be replaced either."""
    names = [getattr(arguments, key, None) for key in ("psf", "preset", "mask", "variance", "truth")]
    names += (arguments.psf or "").split(",")
    return identities(name for name in names if name and Path(name).exists())


def _report(outcome: Outcome, arguments: argparse.Namespace) -> None:
    name = Path(outcome.input).name
    warnings = list(outcome.warnings)
    if outcome.stop_reason == "max_iterations":
        warnings.append("Stopped at the iteration limit, before converging.")
    for message in warnings:
        print(one_line(f"tvcore: warning: {name}: {message}"), file=sys.stderr)
    if outcome.error:
        message = outcome.error if name in outcome.error else f"{name}: {outcome.error}"
        print(one_line(f"tvcore: error: {message}"), file=sys.stderr)
    if arguments.json:
        print(json.dumps(dataclasses.asdict(outcome)), flush=True)
    elif arguments.explain and outcome.decisions:
        print(one_line(name), *map(one_line, as_table(outcome.decisions).splitlines()), sep="\n  ", flush=True)


def _summary(outcomes: list[Outcome]) -> str:
    if len(outcomes) == 1 and (only := outcomes[0]).status == "restored":
        line = f"{only.output}: blur {only.blur or 'custom'}, mu {only.mu:.4g}, {only.seconds:.1f} s"
        return "\n".join(map(one_line, [*only.findings[:8], *only.other_outputs, line]))
    statuses = [outcome.status for outcome in outcomes]
    return ", ".join(f"{statuses.count(status)} {status}" for status in ("restored", "skipped", "failed"))


def _sweep(arguments: argparse.Namespace) -> int:
    preset, source, setting = _checked_preset(arguments), Path(arguments.image), arguments.setting.replace("-", "_")
    values = list(dict.fromkeys(arguments.values))
    preset.varied(setting, values[0])
    image = tvcore.read_image(source, axes=arguments.axes, series=arguments.series)
    targets = [Path(arguments.output, f"{source.stem}-{setting}-{value:.12g}.tif") for value in values]
    for target in targets:
        check_output(target, identities([source]) | _other_inputs(arguments), arguments.overwrite)
    truth = tvcore.read_image(arguments.truth, axes=arguments.axes) if arguments.truth else None
    output = Output(image, targets[0], preset, arguments.dtype)
    options = {"truth": truth, "scheduler": arguments.scheduler, "workers": arguments.workers}
    for value, target, result in zip(
        values, targets, tvcore.batch.sweep(image, preset, setting, values, **options), strict=True
    ):
        if sound := result.stop_reason != "diverged":
            output.write(target, result, arguments.overwrite)
        last = {key: float(getattr(result.history, key)[-1]) for key in ("residual", "isnr")}
        figures: dict[str, object] = {key: figure if math.isfinite(figure) else None for key, figure in last.items()}
        figures |= {"stop_reason": result.stop_reason, "output": str(target) if sound else None}
        figures["doubts"] = result.doubts
        print(json.dumps({"mu": result.mu, setting: value} | figures))
    return 0


def _presets(arguments: argparse.Namespace) -> int:
    if arguments.name:
        print(tvcore.Preset.builtin(arguments.name).to_json(), end="")
    else:
        for name in tvcore.Preset.builtin_names():
            print(f"{name:22}{tvcore.Preset.builtin(name).description}")
    return 0
