"""The `tvdash` command. The page takes seconds to import, so that waits until the arguments have been read."""

import argparse
import functools
import gc
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import tvdash
from tvcore import Blur, InputError, Preset, __version__
from tvcore.frontend import Parser, check_output, checked_truth, compile_ahead, identities
from tvdash.model import saving
from tvdash.model.picture import Picture

if TYPE_CHECKING:
    from tvdash.hosts.dashboard import Dashboard


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    command, action = (report_parser(), _report) if words[:1] == ["report"] else (parser(), _serve)
    arguments = command.parse_args(words[action is _report :])
    return command.run(lambda: action(arguments))


def parser() -> Parser:
    parser = Parser(prog="tvdash", description="Open the dashboard.", epilog="See also: tvdash report --help")
    parser.add_argument("image", nargs="?", metavar="IMAGE", help="a blurred picture or a saved experiment to open")
    parser.add_argument("--psf", metavar="SPEC", help=Blur.SPECS)
    parser.add_argument("--preset", metavar="FILE", help="a preset file or built-in name")
    parser.add_argument("--truth", metavar="FILE", help="the clean picture, to measure ISNR")
    parser.add_argument("--port", type=int, default=5006, metavar="N", help="default 5006; 0 takes any free one")
    parser.add_argument("--address", default="127.0.0.1", metavar="A", help="default 127.0.0.1: this machine only")
    parser.add_argument("--prefix", default="", metavar="PATH", help="serve under this path, as behind a proxy")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument("--version", action="version", version=f"tvdash {__version__}")
    return parser


def report_parser() -> Parser:
    parser = Parser(prog="tvdash report", description="Restore a picture and write a report that opens offline.")
    parser.add_argument("image", metavar="IMAGE", help="a blurred picture or a saved experiment")
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="the HTML file to write")
    parser.add_argument("--psf", metavar="SPEC", help=Blur.SPECS)
    parser.add_argument("--preset", action="append", metavar="FILE", help="a file or built-in name; repeat to compare")
    parser.add_argument("--truth", metavar="FILE", help="the clean picture, to measure ISNR")
    parser.add_argument("--overwrite", action="store_true", help="replace the report if it exists")
    return parser


def _serve(arguments: argparse.Namespace) -> int:
    """Files are read once, here, so that a fault shows at once and no visitor's request opens a path."""
    if not 0 <= arguments.port < 2**16:
        raise InputError(f"The port must be from 0 to 65535, not {arguments.port}.")
    if not re.fullmatch(r"[\w/.~-]*", arguments.prefix, re.ASCII):
        raise InputError(f"The prefix must be a plain path, such as /lab/tvdash, not {arguments.prefix!r}.")
    compile_ahead()
    with _kept_for_good():
        from tvdash.hosts.server import serve
    serve(_opener(arguments), arguments.address, arguments.port, not arguments.no_browser, arguments.prefix)
    return 0


@contextmanager
def _kept_for_good() -> Iterator[None]:
    """Hide what is imported from the garbage collector, which would stall the page each time that it walked it all."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _opener(arguments: argparse.Namespace) -> Callable[[], "Dashboard"]:
    if _is_experiment(arguments):
        return functools.partial(tvdash.Dashboard._of, saving.read(arguments.image))
    image, truth = (name and Picture.of(name) for name in (arguments.image, arguments.truth))
    if image and truth:
        checked_truth(truth.file.pixels, image.file.pixels)
    psf, preset = arguments.psf and Blur.of(arguments.psf), arguments.preset and Preset.of(arguments.preset)
    return functools.partial(tvdash.Dashboard, image, psf, truth, preset)


def _is_experiment(arguments: argparse.Namespace) -> bool:
    if not (arguments.image and arguments.image.lower().endswith(".zip")):
        return False
    if arguments.psf or arguments.preset or arguments.truth:
        raise InputError("A saved experiment brings its own settings. Leave out --psf, --preset and --truth.")
    return True


def _report(arguments: argparse.Namespace) -> int:
    output = Path(arguments.output)
    inputs = filter(None, (arguments.image, arguments.truth, arguments.psf, *(arguments.preset or ())))
    check_output(output, identities(inputs), arguments.overwrite)
    if _is_experiment(arguments):
        tvdash.Dashboard.open(arguments.image).report(output)
    else:
        tvdash.report(arguments.image, arguments.psf, output=output, preset=arguments.preset, truth=arguments.truth)
    Parser.say(output)
    return 0
