"""Keeping each tab's work for a while, so that a reload, or Back and Forward, returns to it.

A visit is filed under two random names: the browser's, in a cookie, and the tab's, in the page's address. The address
alone therefore opens nothing. Nothing is written to disk.
"""

import functools
import re
import secrets
import threading
import time
from collections.abc import Callable
from importlib import resources
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from tvdash.model.state import State

KEPT_SECONDS = 30 * 60
KEPT_BYTES = 2**30
_KEPT_VISITS = 100
_left: dict[tuple[str, str], tuple[State, float | None]] = {}
"""Each visit's state, and when its tab was closed, if it has been."""
_lock = threading.Lock()


class Visit(JSComponent):
    """Gives the browser its names, and says when the page has been drawn and how wide it is.

    Every page gets a new name for its tab, so that going back to its address is never answered from a cache.
    """

    browser, tab = param.String(), param.String()
    screen = param.Integer(0, doc="The window's width in pixels. It is 0 until the pictures have been painted.")
    pulse = param.Integer(0, doc="The whole seconds since the visit began.")
    view = param.String(doc="The view that is open. Each change is a step in the browser's history.")
    _esm = (resources.files("tvdash.hosts") / "visit.js").read_text()

    def __init__(self, **layout: Any) -> None:
        cookie = str(pn.state.cookies.get("tvdash", ""))
        browser = cookie if re.fullmatch("[0-9a-f]{32}", cookie) else secrets.token_hex(16)
        super().__init__(browser=browser, tab=secrets.token_hex(6), **layout)
        self._key = self.browser, self.tab  # the parameters can be changed from the page
        self._began = time.monotonic()
        self.on_back: Callable[[str], object] = lambda view: None
        """Called with the view that Back or Forward has led to."""

    def _handle_msg(self, data: Any) -> None:
        self.on_back(str(data["view"]))

    def beat(self) -> None:
        """Send the browser one small change each second.

        When Panel queues a message while it is writing another, it can leave that message unsent until the page next
        changes. If it was a run's last, the page would say "Restoring" for ever.
        """
        self.pulse = int(time.monotonic() - self._began)

    def earlier(self) -> State | None:
        """A copy of the work that this tab left."""
        tab = pn.state.session_args.get("tab", [b""])[0].decode(errors="replace")
        with _lock:
            state, _ = _left.get((self._key[0], tab), (None, None))
        return state and state.copy()

    def keep(self, state: State) -> None:
        with _lock:
            _left[self._key] = state, None

    def leave(self) -> None:
        with _lock:
            state, since = _left.get(self._key, (None, 0))
            if state is None or since is not None:
                return
            _left[self._key] = state, time.monotonic()
        forget_old()
        _start_forgetting()


@functools.cache
def _start_forgetting() -> None:
    """One thread serves all visits."""

    def forget_now_and_then() -> None:
        while True:
            time.sleep(60)
            forget_old()

    threading.Thread(target=forget_now_and_then, name="tvdash-visits", daemon=True).start()


def forget_old() -> None:
    """Of the visits that have ended, keep the latest, within the limits of time and memory."""
    with _lock:
        ended = sorted(((since, key) for key, (_, since) in _left.items() if since is not None), reverse=True)
        sizes: dict[int, int] = {}
        for place, (since, key) in enumerate(ended):
            more = sizes | _left[key][0].sizes()
            if time.monotonic() - since > KEPT_SECONDS or sum(more.values()) > KEPT_BYTES or place >= _KEPT_VISITS:
                del _left[key]
            else:
                sizes = more
