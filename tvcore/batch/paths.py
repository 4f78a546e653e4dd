"""Which files a batch reads, and where each result goes."""

import glob
import itertools
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence, Set
from pathlib import Path, PurePath
from typing import Any

from tvcore.errors import InputError
from tvcore.io.formats import SUFFIXES, ZARR, format_for, named_by, sniff, suffix_of

PathLike = str | os.PathLike[str]


def outputs_for(inputs: Iterable[PathLike], output: PathLike, suffix: str | None, resume: bool) -> dict[Path, Path]:
    """Each input file's output.

    `output` is a file if it has a picture's suffix, and otherwise a folder. There, results keep their names and their
    places below the inputs' common folder, a pattern's being its fixed part. Where a new `suffix` would make two names
    one, both keep their old one too.
    """
    target = _absolute(output)
    inputs = list(inputs)
    found = [pair for name in inputs for pair in _find(name, target)]
    sources = list(dict.fromkeys(file for file, _ in found))
    if not sources:
        raise InputError("No input was given.")
    if suffix is not None:
        suffix = "." + suffix.lower().lstrip(".")
        format_for("picture" + suffix)

    ending = suffix_of(target).lower()
    is_folder = ending != ".zarr" and (target.is_dir() or os.fspath(output).endswith(("/", os.sep)) or not ending)
    if not is_folder and (list(map(_absolute, inputs)) == sources[:1] or ending in SUFFIXES or target.exists()):
        if format_for(target) is not format_for("picture" + (suffix or ending)):
            raise InputError(f"The format {suffix} is not that of the output {output}. Leave the format out.")
        if len(sources) > 1:
            raise InputError(f"{len(sources)} pictures cannot go into the one file {output}. Name a folder.")
        return {sources[0]: target}

    places = {source: target / place for source, place in _relative_places(found).items()}
    suffixes = {source: suffix or _own_suffix(source) for source in sources}
    names = {
        source: place.with_name(_stem(place, suffixes[source]) + suffixes[source]) for source, place in places.items()
    }
    unclear = next((source for source in sources if names[source] == source), None)
    if resume and unclear:
        raise InputError(
            f"{unclear} may be an input or an earlier result, so this cannot resume. "
            "Name the inputs with a pattern that leaves results out, or choose another output folder."
        )
    taken = Counter(map(_folded, names.values()))
    for source in [source for source, name in names.items() if taken[_folded(name)] > 1]:
        for count in itertools.count(1):
            number = f"-{count}" if count > 1 else ""
            spare = places[source].with_name(places[source].name + number + suffixes[source])
            if _folded(spare) not in taken:
                names[source], taken[_folded(spare)] = spare, 1
                break
    return names


def _stem(place: PurePath, suffix: str) -> str:
    """Without its own suffix, nor the new one if that lay under it."""
    stem = place.name.removesuffix(suffix_of(place))
    return stem[: -len(suffix)] if suffix and stem.lower().endswith(suffix.lower()) else stem


def _folded(path: PurePath) -> str:
    """Names that are one on Windows and macOS, or on a disk that came from there."""
    return unicodedata.normalize("NFC", str(path)).casefold()


def like_series(targets: Iterable[Path]) -> frozenset[str]:
    """Return the outputs that the series of another file could be named like, as `for_series` takes them."""
    return frozenset(_folded(target) for target in targets if "-series" in target.name.lower())


def for_series(target: Path, number: int, taken: Set[str] = frozenset()) -> Path:
    """The first series has the output's own name, and the others their numbers too. None gets a name that is taken."""
    suffix = next(
        (end for end in (".ome.tif", ".ome.tiff", ".ome.zarr") if target.name.lower().endswith(end)), suffix_of(target)
    )
    stem = target.name[: len(target.name) - len(suffix)]
    names = (target.with_name(f"{stem}-series{number}{'_' * n}{target.name[len(stem) :]}") for n in itertools.count())
    return target if number == 1 else next(name for name in names if _folded(name) not in taken)


def _relative_places(found: Sequence[tuple[PurePath, PurePath]]) -> dict[Any, PurePath]:
    """Each file's place below the common folder. Folders on several drives have none, so each drive gets a folder."""
    folders = [folder for _, folder in found]
    root = next((up for up in (folders[0], *folders[0].parents) if all(f.is_relative_to(up) for f in folders)), None)
    if root is not None:
        return {file: file.relative_to(root) for file, _ in found}
    return {file: type(file)(re.sub(r"\W+", "_", file.drive).strip("_"), *file.parts[1:]) for file, _ in found}


def check_output(target: Path, inputs: Set[object], overwrite: bool, can_resume: bool = False) -> None:
    """Refuse an output that is one of the `identities` of the inputs, or that exists and may not be replaced."""
    if identities([target]) <= inputs:
        raise InputError(f"The output {target} is an input. Choose another place.")
    if target.exists() and not overwrite:
        other_way = " or --resume to skip it" if can_resume else ""
        raise InputError(f"{target} exists. Use --overwrite to replace it{other_way}.")


def identities(paths: Iterable[PathLike]) -> set[object]:
    """One value for each file, whatever links or letter case lead there."""

    def identity(path: Path) -> object:
        try:
            status = path.stat()
        except OSError:
            return path
        # Some network drives give every file the number 0.
        return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())

    return {identity(Path(path)) for path in paths}


def _absolute(path: PathLike) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 - unlike `resolve`, this keeps the names of links


def passed_over(inputs: Iterable[PathLike], output: PathLike) -> list[Path]:
    """The files in these folders and patterns that are not pictures, and the links to other folders."""
    listed = (file for name in inputs for file in _listed(name, _absolute(output))[0])
    return [file for file in dict.fromkeys(listed) if not _is_picture(file)]


def _find(name: PathLike, output: Path) -> list[tuple[Path, Path]]:
    """The files that a file, folder or pattern names, each with the folder that its place is counted from."""
    path, (listed, folder) = _absolute(name), _listed(name, output)
    files = [(file, folder) for file in listed if _is_picture(file)]
    if not files and folder == path:
        raise InputError(f"No picture was found in {name}.")
    return files or [(path, path.parent)]  # a missing file fails in its turn, and does not stop the others


def _listed(name: PathLike, output: Path) -> tuple[list[Path], Path]:
    """Every file in a folder or a pattern, and that folder or the pattern's fixed part."""
    path = _absolute(name)
    if _is_folder(path):
        return list(_files_under(path, output)), path
    if path.exists() or not _is_pattern(os.fspath(name)):
        return [], path.parent
    fixed = next(folder for folder in path.parents if folder.is_dir())  # whatever marks its own name holds
    found = glob.glob(str(path.relative_to(fixed)), root_dir=fixed, recursive=True)  # noqa: PTH207
    matches = [fixed / match for match in sorted(found)]
    outputs_too = path.is_relative_to(output)
    return [m for m in matches if not _is_folder(m) and (outputs_too or not m.is_relative_to(output))], fixed


def _is_pattern(name: str) -> bool:
    return any(mark in name for mark in "*?[")


def _files_under(folder: Path, output: Path) -> Iterator[Path]:
    for entry in sorted(folder.iterdir()):
        if entry.name.startswith(".") or (entry == output and entry.is_dir()):
            continue
        if _is_folder(entry) and not entry.is_symlink():  # a link may lead in a circle
            yield from _files_under(entry, output)
        else:
            yield entry


def _is_folder(path: Path) -> bool:
    return path.is_dir() and sniff(path) is not ZARR


def _is_picture(path: Path) -> bool:
    """Also one that cannot be read, so that it fails by name and is not passed over."""
    return (path.is_file() or path.is_dir()) and not _is_folder(path) and bool(named_by(path) or sniff(path))


def _own_suffix(source: Path) -> str:
    """The file's suffix, unless its content is in another format, or in one that is not written."""
    format, own = sniff(source) or named_by(source), suffix_of(source)
    if format is None:
        return own
    return format.instead or (
        ".tif" if not format.module else own if own.lower() in format.suffixes else format.suffixes[0]
    )
