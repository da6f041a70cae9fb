"""Panels to pixels, with matplotlib.

Each panel is an image of its own, so that a page can put them in as many columns as fit. One
figure with a fixed layout draws them all: making axes and laying them out is what takes the time.
"""

import io
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon, Rectangle
from PIL import Image, ImageDraw, ImageFont

from hil.drawing.picture import GREY, INK, RED, Bounds, Curve, Mark, Panel, Picture, Style
from hil.drawing.view import view_of

_DPI, _WIDTH, _HEIGHT = 190, 4.4, 2.5  # inches
_TITLE = 0.26  # inches at the top of a panel; a page cuts them off, and sets the title as text
_LEFT, _RIGHT = 0.15, 0.955  # of the axes, as shares of the width
_KEY_ROW = 0.2
_QUIET, _GAP = "#4c5764", 9  # the colour of the numbers on an axis, and pixels between them and it
_DASHES = (0, (4, 2.5))
_SETTINGS: dict[Any, Any] = {
    "font.size": 8.5,
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-9, 12),
    "grid.color": "#e6e9ed",
    "grid.linewidth": 0.6,
    "xtick.bottom": False,
    "ytick.left": False,
    "xtick.labelbottom": False,
    "ytick.labelleft": False,
}


@cache
def _font_file() -> str:
    return font_manager.findfont("DejaVu Sans")


def _legible(text: str, length: int) -> str:
    """Cut to length, with an escape for each character that the font lacks."""
    font = font_manager.get_font(_font_file())
    text = "".join(
        c if c.isprintable() and font.get_char_index(ord(c)) else ascii(c)[1:-1] for c in text
    )
    return text if len(text) <= length else text[: length - 1] + "…"


def _line(style: Style, x: Any = (), y: Any = ()) -> Line2D:
    line = Line2D(x, y, color=style.colour, linewidth=style.width, solid_capstyle="butt")
    if style.shape == "dashes":
        line.set_linestyle(_DASHES)
    elif style.shape == "dots":
        line.set(linestyle="none", marker="o", markersize=4)
    return line


def _pixels(canvas: FigureCanvasAgg) -> Image.Image:
    agg: Any = canvas
    agg.draw()
    return Image.fromarray(np.asarray(agg.buffer_rgba())).convert("RGB")


class Canvas:
    def __init__(self) -> None:
        self._figure = figure = Figure((_WIDTH, _HEIGHT), _DPI)
        self._agg = FigureCanvasAgg(figure)
        self._axes = axes = figure.add_axes((_LEFT, 0.155, _RIGHT - _LEFT, 0.725))
        axes.set_autoscale_on(False)
        axes.xaxis.set_label_coords(0.5, -0.125)
        axes.yaxis.set_label_coords(-0.13, 0.5)
        pixels = _SETTINGS["font.size"] * _DPI / 72
        self._font = ImageFont.truetype(_font_file(), pixels, layout_engine=ImageFont.Layout.BASIC)
        self._title = figure.text(_LEFT, 0.93, "", weight="bold", size=9.5)
        self._note = figure.text(_RIGHT, 0.93, "", ha="right", size=8)

    def _panel(self, panel: Panel, picture: Picture) -> Image.Image:
        axes, view = self._axes, view_of(panel, picture.span)
        for artist in [*axes.lines, *axes.patches, *axes.collections, *axes.texts]:
            artist.remove()
        axes.set(xlim=view.x, ylim=view.y)
        across, up = panel.axes or ("time (s)", "")
        axes.set_xlabel(_legible(across, 50))
        axes.set_ylabel(_legible(up, 22))
        if panel.decades:
            axes.xaxis.set_major_locator(ticker.MaxNLocator(7, integer=True))
            axes.xaxis.set_major_formatter(lambda power, _: f"{10**power:g}")
        else:
            axes.xaxis.set_major_locator(ticker.MaxNLocator(8, steps=[1, 2, 2.5, 5, 10]))
            axes.xaxis.set_major_formatter(ticker.ScalarFormatter())
        if panel.levels:
            axes.set_yticks(range(len(panel.levels)), panel.levels)
        else:
            axes.yaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))
            axes.yaxis.set_major_formatter(ticker.FuncFormatter(_number))
        self._title.set_text(_legible(panel.title, 38 - min(len(panel.note) * 3 // 4, 24)))
        self._note.set(text=_legible(panel.note, 44), color=RED if panel.alert else _QUIET)

        for bounds in panel.bounds:
            self._bounds(bounds, view.y)
        for mark in () if panel.axes else picture.marks:
            self._mark(mark)
        for curve in panel.curves:
            self._curve(curve, view.y)
        if view.cut:
            label = axes.text(0.98, 0.86, "leaves the scale", ha="right", color=RED, size=8)
            label.set(transform=axes.transAxes, backgroundcolor="white")
        image = _pixels(self._agg)
        self._number_axes(image)
        return image

    def _number_axes(self, image: Image.Image) -> None:
        """With Pillow: matplotlib takes as long over these as over all the rest of a panel."""
        pen, box = ImageDraw.Draw(image), self._axes.bbox
        for axis, ends in ((self._axes.xaxis, box.intervalx), (self._axes.yaxis, box.intervaly)):
            places, view = axis.get_majorticklocs(), axis.get_view_interval()
            for place, text in zip(
                places, axis.get_major_formatter().format_ticks(list(places)), strict=True
            ):
                at = ends[0] + (ends[1] - ends[0]) * (place - view[0]) / (view[1] - view[0])
                if not ends[0] - 0.5 < at < ends[1] + 0.5:
                    continue
                across = axis is self._axes.xaxis
                x, y = (at, box.y0 - _GAP / 2) if across else (box.x0 - _GAP, at)
                pen.text((x, image.height - y), text, _QUIET, self._font, "ma" if across else "rm")

    def _curve(self, curve: Curve, view: tuple[float, float]) -> None:
        style, height = curve.style, view[1] - view[0]
        y = curve.y.clip(view[0] - height, view[1] + height)
        if style.shape == "area":
            corners, fill = np.column_stack([curve.x, y]), to_rgba(style.colour, 0.18)
            self._axes.add_artist(Polygon(corners, facecolor=fill, edgecolor=style.colour))
            return
        self._axes.add_artist(_line(style, curve.x, y))
        # A lone sample between two gaps has no length, so a line would not show it.
        known = np.pad(~np.isnan(y), (1, 2))
        alone = known[1:-2] & ~known[:-3] & ~known[3:]
        if alone.any() and style.shape != "dots":
            dots = _line(style._replace(shape="dots"), curve.x[alone], y[alone])
            dots.set_markersize(style.width)
            self._axes.add_artist(dots)

    def _bounds(self, bounds: Bounds, view: tuple[float, float]) -> None:
        across = self._axes.get_yaxis_transform()
        for level, edge in zip((bounds.low, bounds.high), view, strict=True):
            if view[0] < level < view[1]:
                line = _line(bounds.style, [0, 1], [level, level])
                line.set_transform(across)
                self._axes.add_artist(line)
                if bounds.shaded:
                    wash = Rectangle((0, level), 1, edge - level, facecolor="#fbebe8", zorder=0)
                    wash.set_transform(across)
                    self._axes.add_artist(wash)

    def _mark(self, mark: Mark) -> None:
        low, high = mark.heights
        boxes = [[(a, low), (b, low), (b, high), (a, high)] for a, b in mark.spans]
        # The outline keeps a single tick visible; a short strip needs more of it.
        outline = 0.5 if high - low > 0.5 else 1.5
        marks = PolyCollection(boxes, color=mark.style.colour, linewidth=outline, zorder=1)
        marks.set_transform(self._axes.get_xaxis_transform())
        self._axes.add_collection(marks, autolim=False)

    def files(self, picture: Picture, title: str) -> tuple[bytes, list[bytes]]:
        """The panels under a title and a key, filling one column after another; and each alone."""
        panels = [self._panel(panel, picture) for panel in picture.panels]
        columns = 1 if len(panels) <= 3 else 2 if len(panels) <= 12 else 4
        rows, (width, height) = -(-len(panels) // columns), panels[0].size
        head = _heading(title, picture.key, columns)
        sheet = Image.new("RGB", (head.width, head.height + rows * height), "white")
        sheet.paste(head)
        untitled = []
        for index, panel in enumerate(panels):
            left, top = index // rows * width, head.height + index % rows * height
            sheet.paste(panel, (left, top))
            untitled.append((left, top + round(_TITLE * _DPI), left + width, top + height))
        small = _with_palette(sheet)
        return _png(small), [_png(small.crop(box)) for box in untitled]


def _number(value: float, _: object) -> str:
    return f"{value:.8g}".replace("-", "\N{MINUS SIGN}")


def _heading(title: str, key: Sequence[Style], columns: int) -> Image.Image:
    widths, room = [len(style.label) + 7 for style in key], 62 * columns  # in characters
    across = max(1, len(key) if sum(widths) <= room else room // max(widths))
    height = 0.36 + _KEY_ROW * -(-len(key) // across)
    figure = Figure((_WIDTH * columns, height), _DPI)
    left = _LEFT / columns
    figure.text(left, 1 - 0.26 / height, _legible(title, 38 * columns), weight="bold", size=11)
    if key:
        figure.legend(
            [Patch(color=s.colour, alpha=0.6) if s.shape == "area" else _line(s) for s in key],
            [_legible(style.label, 40) for style in key],
            loc=(left, 0.04 / height),
            ncols=across,
            frameon=False,
            fontsize=8,
            borderpad=0,
            columnspacing=1.4,
        )
    return _pixels(FigureCanvasAgg(figure))


def _with_palette(image: Image.Image) -> Image.Image:
    """A third of the size, and quicker to pack."""
    small = image.quantize(method=Image.Quantize.FASTOCTREE)
    # The palette holds averages, which would leave the paper slightly grey.
    colours = np.reshape(small.getpalette() or [], (-1, 3))
    colours[(colours >= 250).all(axis=1)] = 255
    small.putpalette(colours.ravel().tolist())
    return small


def _png(image: Image.Image) -> bytes:
    file = io.BytesIO()
    image.save(file, "png", compress_level=4)
    return file.getvalue()


@cache
def _canvas(thread: int) -> Canvas:
    """It is kept, since axes and their ticks take as long to make as to draw."""
    return Canvas()


@contextmanager
def open_canvas() -> Iterator[Canvas]:
    """The user's own matplotlib settings have no say in it, and are put back afterwards."""
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        yield _canvas(threading.get_ident())
