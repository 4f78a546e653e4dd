"""How the `tvcore` and `tvdash` commands speak: one-line errors, and progress."""

import argparse
import io
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from tvcore.errors import InputError, collected_warnings

_QUIET_SECONDS = 15  # between lines of progress, where there is no terminal


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # an abbreviation would break when an option is added
        self._negative_number_matcher = re.compile(r"-\.?\d")  # as from Python 3.14, so that -1e3 is a value

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {one_line(message)} (see {self.prog} --help)\n")

    @staticmethod
    def say(text: object) -> None:
        print(one_line(text))

    def run(self, action: Callable[[], int]) -> int:
        """Run a command, turning refusals into one line on standard error."""
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # a file's name may lie outside its encoding
                stream.reconfigure(errors="backslashreplace")
        try:
            with collected_warnings() as warnings:
                status = action()
        except (InputError, OSError, MemoryError) as error:
            if isinstance(error, BrokenPipeError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # spares a second complaint at exit
            else:
                print(f"{self.prog.split()[0]}: error: {one_line(error) or 'out of memory'}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print(f"{self.prog.split()[0]}: interrupted", file=sys.stderr)
            return 130
        for message in warnings:
            print(f"{self.prog.split()[0]}: warning: {one_line(message)}", file=sys.stderr)
        return status


def one_line(text: object) -> str:
    """Text that is safe to print: a file name could hold line breaks or terminal escapes."""
    return "".join(character if character.isprintable() else " " for character in str(text))


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[float, int], None]]:
    """A function to call with how much is done, of how many. Without a terminal it prints a line now and then."""
    from rich import console, progress

    terminal, due = console.Console(stderr=True), time.monotonic() + _QUIET_SECONDS
    options = {"transient": True, "disable": not terminal.is_terminal, "redirect_stdout": sys.stdout.isatty()}
    with progress.Progress(console=terminal, **options) as bar:  # type: ignore[arg-type]
        task = bar.add_task("Restoring", total=None)

        def show(done: float, total: int) -> None:
            nonlocal due
            words = f"Restoring, {done:.0f} of {total} {unit}" if total > 1 else "Restoring"
            bar.update(task, description=words, completed=done, total=total)
            if not terminal.is_terminal and time.monotonic() > due and done < total:
                due = time.monotonic() + _QUIET_SECONDS
                print(f"{words}: {done / total:.0%}", file=sys.stderr, flush=True)

        yield show
