"""A picture's PNG files. matplotlib is loaded by whichever process comes to draw."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from hil.drawing.picture import INK, Curve, Panel, Picture, Style


@contextmanager
def _quiet_matplotlib() -> Iterator[None]:
    """Without a writable home it makes do with a temporary cache, which is no news to a user."""
    logger = logging.getLogger("matplotlib")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


@np.errstate(all="ignore")  # a plant that blew up is drawn like any other
def paint(picture: Picture, name: str) -> tuple[bytes, list[bytes]]:
    """The whole of it under a title, and each panel by itself."""
    with _quiet_matplotlib():
        from hil.drawing.canvas import open_canvas

    with open_canvas() as canvas:
        return canvas.files(picture, f"{picture.title}: {name}")


def warm_up() -> None:
    """The first picture takes longest: the library and its fonts must be loaded."""
    line = Curve(Style("line", INK), np.arange(2.0), np.arange(2.0))
    paint(Picture("", "", "", [Panel("panel", [line], "note")]), "")
