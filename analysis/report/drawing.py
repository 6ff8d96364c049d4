"""How every figure looks, and how it becomes SVG."""

import io
import re
import warnings
from collections.abc import Callable
from itertools import cycle
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from analysis.report.blocks import Picture

WIDTH_IN = 9.0
INK, QUIET, FAINT = "#1b2430", "#66707d", "#e3e6ea"
# Okabe and Ito's colours, and Tol's: they differ in lightness too, for grey print.
BLUE, RED = "#0072B2", "#D55E00"
COLOURS = (BLUE, RED, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288")
STATE_COLOURS = {
    "normal": "#9AD1F0",
    "fatigued": "#F0E442",
    "drowsy": RED,
    "visual": "#009E73",
    "cognitive": "#332288",
    "unknown": FAINT,
}
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "vigilbench",
    "svg.image_inline": True,
    "text.parse_math": False,  # a `$` in a name is a dollar
    "text.usetex": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": QUIET,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    **dict.fromkeys(("text.color", "axes.labelcolor"), INK),
    **dict.fromkeys(("xtick.color", "ytick.color"), QUIET),
    **dict.fromkeys(("xtick.labelcolor", "ytick.labelcolor"), INK),
}


def picture(
    name: str, caption: str, height_in: float, draw: Callable[[Figure], None], synthetic: bool
) -> Picture:
    """A figure of synthetic data says so on its face, since it may leave the report."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the browser sets the text
        figure = Figure((WIDTH_IN, height_in))
        draw(figure)
        if synthetic:
            figure.text(
                0.998, 0.002, "SYNTHETIC", ha="right", va="bottom", color=RED, weight="bold"
            )
        text = io.StringIO()
        blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(text, format="svg", metadata=blank)
    return Picture(name, caption, _compact(text.getvalue()))


def _compact(svg: str) -> str:
    """A tenth of a point is finer than a printer shows."""

    def shorten(path: re.Match[str]) -> str:
        return re.sub(r"(\.\d)\d+", r"\1", " ".join(path[0].split()))

    svg = re.sub(r'<path[^>]* d="[^"]*"', lambda m: shorten(m) if len(m[0]) > 400 else m[0], svg)
    svg = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", svg[svg.index("<svg") :])
    return re.sub(r"\n\s+", "\n", re.sub(r'<g id="[^"]*"', "<g", svg))


def line_styles(names: list[str]) -> dict[str, dict[str, Any]]:
    """A detector keeps its colour and dashes in every figure."""
    styles = cycle({"color": c, "linestyle": d} for d in ("-", "--", "-.") for c in COLOURS)
    clock = {"color": INK, "linestyle": ":"}
    return {name: clock if name == "clock" else next(styles) for name in names}


def short(name: str, most: int = 24) -> str:
    """A name for a margin or a legend, where a leading underscore would hide it."""
    name = " ".join(name.split())
    return " " * name.startswith("_") + (name if len(name) <= most else name[: most - 1] + "…")
