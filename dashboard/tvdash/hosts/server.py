"""The server behind the `tvdash` command."""

import logging
import signal
import socket
import traceback
import webbrowser
from collections.abc import Callable
from typing import Any

import panel as pn
from bokeh.server.auth_provider import AuthProvider
from bokeh.server.connection import ServerConnection
from tornado import web, websocket

from tvcore import InputError
from tvdash.hosts import page
from tvdash.hosts.dashboard import Dashboard
from tvdash.hosts.origins import is_foreign, is_loopback
from tvdash.model import jobs


class _ThisMachineOnly(AuthProvider):
    """There is no login. Bokeh's hook for one is where a request can be refused before it makes a session."""

    login_url = "/"

    @staticmethod
    def get_user(handler: web.RequestHandler) -> str:
        if is_foreign(handler.request.host):
            raise web.HTTPError(403)
        return "visitor"


def _unless_tab_closed(loop: Any, context: dict[str, Any]) -> None:
    if not isinstance(context.get("exception"), websocket.WebSocketClosedError):
        loop.default_exception_handler(context)


def _is_news(record: logging.LogRecord) -> bool:
    """Bokeh fails an assertion for each message that it reads after the tab has closed, which harms nothing."""
    if not record.exc_info or record.exc_info[0] is not AssertionError:
        return True
    frames = [frame for frame, _ in traceback.walk_tb(record.exc_info[2])]
    return not (frames and isinstance(frames[-1].f_locals.get("self"), ServerConnection))


def _free_port(address: str) -> int:
    with socket.create_server((address, 0), family=socket.AF_INET6 if ":" in address else socket.AF_INET) as listener:
        return listener.getsockname()[1]


def serve(dashboard: Callable[[], Dashboard], address: str, port: int, browser: bool, prefix: str = "") -> None:
    """Serve a new dashboard to each visitor, until Ctrl-C."""
    opening, prefix = page.Opening(lambda: dashboard()._state), f"/{prefix.strip('/')}".rstrip("/")
    try:
        port = port or _free_port(address)
        options: dict[str, Any] = {"start": False, "show": False, "verbose": False, "prefix": prefix}
        # With the oldest libraries allowed, a websocket is refused under any name but localhost that is not listed.
        options["websocket_origin"] = [f"{name}:{port}" for name in {"localhost", address} if name and ":" not in name]
        options |= {"auth_provider": _ThisMachineOnly()} if is_loopback(address) else {}
        server = pn.serve(lambda: page.build(opening)[0], address=address, port=port, title="tvdash", **options)
    except (OSError, SystemExit) as error:
        raise InputError(f"Cannot listen on {address}, port {port} ({error}). Try another --port.") from None
    url = f"http://{f'[{address}]' if ':' in address else address}:{server.port}{prefix}/"
    print(f"tvdash is at {url} (Ctrl-C stops it)", flush=True)
    server.io_loop.asyncio_loop.set_exception_handler(_unless_tab_closed)
    for name in ("bokeh.server.protocol_handler", "tornado.application"):
        logging.getLogger(name).addFilter(_is_news)
    server.start()
    if browser:
        server.io_loop.add_callback(webbrowser.open, url)
    for stopping in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stopping, lambda *_: server.io_loop.asyncio_loop.call_soon_threadsafe(server.io_loop.stop))
    server.io_loop.start()
    jobs.stop_all()
