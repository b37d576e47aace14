"""What the plots share: a figure that needs no pyplot, and labels that stay plain text."""

import io
import warnings
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

POINTS_PER_INCH = 72
#: Pass with every label that holds a user's name, or `$x_1$` would be set as mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
#: From Okabe and Ito's palette for colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"


class _Figure(Figure):
    """A figure that needs no pyplot."""

    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure even if pyplot was never imported."""
        return picture(self, "png", dpi=100)


def new_figure(width: float, height: float, layout: Any = "constrained") -> Figure:
    """An empty white figure of this size in inches."""
    return _Figure(figsize=(width, height), layout=layout, facecolor="white")


def shortened(name: str, most: int = 48) -> str:
    """A name, cut with an ellipsis if it is too long."""
    return name if len(name) <= most else name[: most - 1] + "…"


def text_width(text: str, size: float, weight: str = "normal") -> float:
    """In points. A letter that the font may lack counts as an M."""
    known = "".join(letter if letter.isascii() or letter in "±–†→…" else "M" for letter in text)
    font = FontProperties(size=size, weight=weight)
    return float(text_to_path.get_text_width_height_descent(known, font, False)[0])


def picture(figure: Figure, format: str, dpi: int = 150) -> bytes:
    """The same figure always gives the same bytes. SVG keeps its text as text."""
    stream = io.BytesIO()
    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}.get(format)
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "empar", "pdf.fonttype": 42}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        if format == "svg":  # the viewer's fonts draw it, not matplotlib's
            warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream, format=format, dpi=dpi, metadata=undated)
    return stream.getvalue()
