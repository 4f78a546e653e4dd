"""The keyboard for drop-down lists."""

from importlib import resources

from panel.custom import JSComponent


class ListKeys(JSComponent):
    """It shows nothing. One in a page serves all of its lists."""

    _esm = (resources.files("tvdash.views") / "lists.js").read_text()
