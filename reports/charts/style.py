"""The one look of every chart. Hues follow Okabe and Ito, and none carries a meaning without a shape or a word."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from cycler import cycler

INK = "#17222e"
MUTED = "#566270"
FAINT = "#98a3af"
GRID = "#e6e9ed"
BAND = "#d5dbe2"
LOSS = "#c4420f"
GAIN = "#0a69ad"
SENSOR = "#c48a00"
SHAPE = "#a8508c"
GREEN = "#00866b"
SKY = "#56b4e9"
LOSS_TINT = "#fbe4d9"
GAIN_TINT = "#dcecf8"
SENSOR_TINT = "#fcf0cd"
SERIES = (GAIN, LOSS, GREEN, SENSOR, SHAPE, SKY)
MARKS = {  # the tone of a turbine's state: its colour and marker
    "down": (INK, "o"),
    "loss": (LOSS, "v"),
    "anemometer": (SENSOR, "s"),
    "reshaped": (SHAPE, "d"),
    "held": (GREEN, "P"),
    "gain": (GAIN, "^"),
    "steady": (FAINT, "o"),
    "unknown": (FAINT, "X"),
}
FONT_SIZE = 13
NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))

_FONTS = "-apple-system, BlinkMacSystemFont, 'Segoe UI', Roboto, 'Liberation Sans', Arial, sans-serif"
_RC: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "fungp",
    "text.parse_math": False,
    "text.color": INK,
    "font.family": "DejaVu Sans",  # comes with matplotlib, so that layout is the same on every machine
    "axes.prop_cycle": cycler(color=SERIES),
    "axes.edgecolor": FAINT,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": GRID,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
}
_ONE_AT_A_TIME = threading.RLock()  # matplotlib's settings are global


@contextmanager
def chart_style() -> Iterator[None]:
    """Make and save figures within this; the user's own matplotlib settings neither count nor change."""
    with _ONE_AT_A_TIME, matplotlib.style.context(["default", _RC]):
        yield


def with_fonts(svg: str) -> str:
    """matplotlib's SVG without its prologue, and set in the fonts of the pages."""
    svg = svg[svg.index("<svg ") :].replace("; font-family: 'DejaVu Sans'", "")
    return svg.replace("<svg ", f'<svg font-family="{_FONTS}" ', 1)
