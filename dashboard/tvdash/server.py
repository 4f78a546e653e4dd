"""The server behind the `tvdash` command."""

import signal
import webbrowser
from collections.abc import Callable
from typing import Any

import panel as pn
from tornado import routing, web, websocket

from tvcore import InputError
from tvdash import jobs, page
from tvdash.dashboard import Dashboard
from tvdash.hosts import is_foreign, is_loopback


class _ForeignHost(routing.Matcher):
    def match(self, request: Any) -> dict[str, Any] | None:
        return {} if is_foreign(request.host) else None


def _unless_tab_closed(loop: Any, context: dict[str, Any]) -> None:
    if not isinstance(context.get("exception"), websocket.WebSocketClosedError):
        loop.default_exception_handler(context)


def serve(dashboard: Callable[[], Dashboard], address: str, port: int, browser: bool) -> None:
    """Serve a new dashboard to each visitor, until Ctrl-C."""
    try:
        quiet: dict[str, Any] = {"start": False, "show": False, "verbose": False}
        server = pn.serve(lambda: page.build(dashboard()._state), address=address, port=port, title="tvdash", **quiet)
    except (OSError, SystemExit) as error:
        raise InputError(f"Cannot listen on {address}, port {port} ({error}). Try another --port.") from None
    if is_loopback(address):
        refusal = routing.Rule(_ForeignHost(), web.ErrorHandler, {"status_code": 403})
        server._tornado.default_router.rules.insert(0, refusal)
    url = f"http://{f'[{address}]' if ':' in address else address}:{server.port}/"
    print(f"tvdash is at {url} (Ctrl-C stops it)", flush=True)
    server.io_loop.asyncio_loop.set_exception_handler(_unless_tab_closed)
    server.start()
    if browser:
        server.io_loop.add_callback(webbrowser.open, url)
    for stopping in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stopping, lambda *_: server.io_loop.asyncio_loop.call_soon_threadsafe(server.io_loop.stop))
    server.io_loop.start()
    jobs.stop_all()
