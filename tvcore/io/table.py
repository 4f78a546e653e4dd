"""A grid of numbers from text, however it was saved. What could be read two ways is refused."""

import csv
import itertools
import re

import numpy as np

from tvcore.errors import InputError
from tvcore.limits import MAX_KERNEL_SIDE, check_kernel_side

_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf)", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|#+[,;\t]).*")  # but not a spreadsheet's error value
_BETWEEN_ROWS = re.compile(r"\] *, *\[")
_TIDY = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "[": " ", "]": " "})
_ROW = re.compile(r"(?:^|(?<=[\r\n]))[^\d#\r\n]*+\d[^\r\n]*+")
_LONGEST_CELL = 64  # characters
_RESAVE = "Save it with spaces between the numbers and points as decimal marks."

_Rows = dict[int, list[str]]
"""Cells by line number."""


def parse_table(text: str) -> np.ndarray:
    """Cells may be parted by commas, semicolons, tabs or spaces. Titles, comments and blank rows are skipped."""
    text = _BETWEEN_ROWS.sub("\n", text)
    _check_size(text)
    lines = {n: _COMMENT.sub("", line).translate(_TIDY) for n, line in enumerate(text.splitlines(), 1)}
    lines = {n: line for n, line in lines.items() if line.strip(" \t,;|\"'")}
    first = next((n for n, line in lines.items() if _is_data(line)), None)
    if first is None:
        raise InputError("The file holds no rows of numbers.")
    titles, lines = (
        [line for n, line in lines.items() if n < first],
        {n: line for n, line in lines.items() if n >= first},
    )
    check_kernel_side(len(lines))
    delimiter = _delimiter(list(lines.values()))
    rows = _without_margins({n: _cells(line, delimiter) for n, line in lines.items()})
    if titles:
        rows = _under_title(rows, _words(titles[-1]))
    _check_cells(rows, delimiter)
    return np.array([[float(cell.replace(",", ".")) for cell in row] for row in rows.values()])


def _check_size(text: str) -> None:
    """Refuse far too many rows, or far too long a one, before any is parsed."""
    rows = list(itertools.islice(_ROW.finditer(text), 2 * MAX_KERNEL_SIDE))
    if len(rows) == 2 * MAX_KERNEL_SIDE:
        check_kernel_side(max(text.count("\n"), len(rows)))
    if longest := max((row[0] for row in rows if len(row[0]) > _LONGEST_CELL * MAX_KERNEL_SIDE), default="", key=len):
        check_kernel_side(max(map(longest.count, " \t,;|")))


def _words(line: str) -> list[str]:
    return [word for word in re.split(r"[\s,;|\"']+", line) if word]


def _under_title(rows: _Rows, title: list[str]) -> _Rows:
    """Drop the row numbers of R or pandas, which have no heading. Refuse a title that ends like a row of the kernel."""
    width, firsts = len(next(iter(rows.values()))), [row[0] for row in rows.values()]
    if len(title) == width - 1 > 1 and len(rows) > 2 and firsts in (_counting(0, len(rows)), _counting(1, len(rows))):
        return {n: row[1:] for n, row in rows.items()}
    if len(title) >= width > 1 and all(_NUMBER.fullmatch(word.partition("/")[0]) for word in title[-width:]):
        raise InputError(
            f"The line {' '.join(title)[:40]!r} could be a title or a row. Leave only plain numbers on it."
        )
    return rows


def _is_data(line: str) -> bool:
    """A row with a stray word in it is still data, to be refused by line number rather than skipped as a title."""
    cells = _words(line)
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return numbers > len(cells) / 2 and bool(_NUMBER.fullmatch(cells[0]) or numbers == len(cells) - 1 > 1)


def _delimiter(lines: list[str]) -> str | None:
    """None stands for any run of white space."""
    text = "\n".join(line.strip() for line in lines)
    if ";" in text and all(";" not in line.strip()[:-1] for line in lines) and re.search(r"\d[\s,]+[-\d]", lines[0]):
        return _delimiter([line.replace(";", "") for line in lines])  # MATLAB ends its rows so
    for mark in ";|":
        if mark in text:
            return mark
    spaced = re.search(r"[\d\"][ \t]+[-+\d\"]", text)
    if "," in text and not spaced:
        return ","
    return "\t" if "\t" in text and " " not in text else None


def _cells(line: str, delimiter: str | None) -> list[str]:
    line = line if delimiter == ";" else line.rstrip(" " if delimiter == "\t" else None).removesuffix(";")
    if delimiter is None:
        return [cell.strip("\"'") for cell in line.split()]
    try:
        return [cell.strip().strip("\"'") for cell in next(csv.reader([line], delimiter=delimiter))]
    except csv.Error as error:
        raise InputError(f"A line is not a row of numbers ({error}). {_RESAVE}") from None


def _without_margins(rows: _Rows) -> _Rows:
    """Drop empty columns at either side, and the row and column numbers that pandas and spreadsheets add."""
    (top, header), *body = rows.items()
    for start in (0, 1):
        if body and header == ["", *_counting(start, len(header) - 1)]:
            if [row[0] for _, row in body] == _counting(start, len(body)):
                return _without_margins({n: row[1:] for n, row in body})
        elif (
            len(header) > 2
            and header == _counting(start, len(header))
            and body
            and (len(body) == len(header) or any("." in cell for _, row in body for cell in row))
        ):
            raise InputError(
                f"Line {top} could be column numbers or part of the kernel. Delete it, or write it with decimals."
            )
    if not any(row[0] for row in rows.values()):
        return _without_margins({n: row[1:] for n, row in rows.items()})
    filled = {n: max(i for i, cell in enumerate(row) if cell) + 1 for n, row in rows.items()}
    width = max(filled.values())
    if width == len(rows) - 1 and all(len(row) == width + 1 for row in rows.values()):
        raise InputError(
            f"The last of the {width + 1} columns is empty, which would move the kernel's centre. Fill it with zeros, "
            "or remove the separator at the end of each line."
        )
    return {n: row[: filled[n]] for n, row in rows.items()}


def _counting(start: int, count: int) -> list[str]:
    return [str(number) for number in range(start, start + count)]


def _check_cells(rows: _Rows, delimiter: str | None) -> None:
    top, width = next((n, len(row)) for n, row in rows.items())
    check_kernel_side(width)
    for n, row in rows.items():
        for column, cell in enumerate(row, 1):
            if not _NUMBER.fullmatch(cell):
                found = f"{cell[:30]!r} is not a number" if cell else "the cell is empty"
                raise InputError(f"Line {n}, column {column}: {found}. {_RESAVE}")
        if len(row) != width:
            raise InputError(f"Line {n} has {len(row)} numbers but line {top} has {width}. Rows must be equally long.")

    cells = [cell for row in rows.values() for cell in row]
    marked = [cell for cell in cells if "," in cell or "." in cell]
    commas = [cell for cell in marked if "," in cell]
    if commas and len(commas) < len(marked):
        raise InputError(f"Some numbers have a decimal point, but {commas[0]!r} has a comma. {_RESAVE}")
    # Either reading gives the same kernel, once normalised, unless there are whole numbers beside these.
    foreign = commas or (marked if delimiter in (";", "\t") else [])
    if foreign and all(map(_THOUSANDS.fullmatch, foreign)) and any(c.lstrip("0+-").isdigit() for c in cells):
        raise InputError(f"The mark in {foreign[0]!r} could be for decimals or for thousands. {_RESAVE}")
    if delimiter == "," and not marked:
        zero_led = any(re.match(r"0\d", cell) for cell in cells)
        paired = width % 2 == 0 and all(cell in ("0", "-0") for cell in cells[::2])
        if zero_led or paired or (width == 2 and len(rows) > 2):
            raise InputError(f"The commas could part the numbers or be decimal marks. {_RESAVE}")
