"""Receiving a file. Panel's own widgets neither count bytes on the server nor name a file that is empty."""

from collections.abc import Callable
from importlib import resources
from typing import Any

import param
from panel.custom import JSComponent

from tvcore import InputError

MAX_UPLOAD_BYTES = 512 * 2**20
_FILES = resources.files("tvdash.views")
Take = Callable[[], tuple[bytes, str]]


class Upload(JSComponent):
    """`receive` is given a function that returns the file's bytes and name, or raises why there are none."""

    label, help, variant = param.String(), param.String(), param.String("outlined")
    _esm = (_FILES / "upload.js").read_text()
    _stylesheets = [(_FILES / "upload.css").read_text()]  # noqa: RUF012

    def __init__(self, receive: Callable[[Take], None], **params: Any) -> None:
        super().__init__(**params)
        self._receive, self._data = receive, bytearray()

    def _handle_msg(self, piece: Any) -> None:
        # The name only labels the bytes. It is never opened.
        name = str(piece["name"]).replace("\\", "/").rpartition("/")[2][-200:]
        self._data = self._data if piece["start"] else bytearray()
        self._data += piece["data"] or b""
        fault = "cannot be read by the browser." if piece["data"] is None and piece["size"] else ""
        if max(piece["size"], len(self._data)) > MAX_UPLOAD_BYTES:
            fault = f"is over the upload limit of {MAX_UPLOAD_BYTES // 2**20} MB. Use tvcore restore."
        self._send_msg({"more": (more := not fault and len(self._data) < piece["size"])})
        if more:
            return
        data, self._data = bytes(self._data), bytearray()

        def take() -> tuple[bytes, str]:
            if fault:
                raise InputError(f"{name} {fault}")
            return data, name

        self._receive(take)
