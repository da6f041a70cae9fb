"""Writing a report's files: a PNG for each picture, and last the page that holds them all."""

import base64
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import jinja2

from hil.report.picture import Picture
from l1rg_base.atomic_file import atomic_file
from l1rg_base.text import digits_for


def _number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return "no number"
    text = f"{value + 0.0:.{digits}g}".replace("inf", "∞")
    return text.replace("-", "\N{MINUS SIGN}", text.startswith("-"))


def _span(low: float, high: float) -> str:
    digits = digits_for(low, high)
    return f"[{_number(low, digits)},\N{NO-BREAK SPACE}{_number(high, digits)}]"


def _template(name: str) -> jinja2.Template:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("hil.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(number=_number, count="{:,}".format)
    pages.globals.update(zip=zip, span=_span, digits_for=digits_for)
    return pages.get_template(name)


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


def _write(path: Path, data: bytes) -> None:
    with atomic_file(path) as file:
        file.write(data)


def write_page(
    path: Path, name: str, pictures: list[Picture], overview: Picture | None = None, **facts: Any
) -> Path:
    """Fill the template that has `path`'s name. `overview` reuses panels of the `pictures`."""
    with _quiet_matplotlib():
        from hil.report.canvas import new_canvas, png, untitled

    images, kept, files = {}, {}, {}
    with new_canvas() as canvas:
        for picture in pictures:
            if not picture.panels:
                continue
            drawn = [canvas.panel(panel, picture) for panel in picture.panels]
            files[picture.stem] = png(canvas.sheet(f"{picture.title}: {name}", picture.key, drawn))
            for panel, image in zip(picture.panels, drawn, strict=True):
                images[panel] = base64.b64encode(png(untitled(image))).decode()
                if overview and panel in overview.panels:
                    kept[panel] = image
        if overview:
            drawn = [kept[panel] for panel in overview.panels]
            sheet = canvas.sheet(f"{overview.title}: {name}", overview.key, drawn)
            files[overview.stem] = png(sheet)
    page = _template(path.name).render(name=name, pictures=pictures, images=images, **facts)
    # Only now is the folder touched, so that an interrupt leaves no mix of two runs.
    for stem in {picture.stem for picture in pictures} - set(files):
        with suppress(OSError):
            path.with_name(f"{stem}.png").unlink()
    for stem, data in files.items():
        _write(path.with_name(f"{stem}.png"), data)
    _write(path, page.encode(errors="backslashreplace"))
    return path
