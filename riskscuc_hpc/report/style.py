"""What all figures share."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import rc_context, rcdefaults, rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a name or an amount is a dollar sign
    "svg.fonttype": "none",
    "svg.hashsalt": "riskscuc",
    "pdf.fonttype": 42,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e3e7ec",
    "legend.frameon": False,
    "legend.borderaxespad": 0.2,
}
BLUE = "#0072b2"
ORANGE = "#d55e00"
GREEN = "#009e73"
GREY = "#b4bcc6"
PURPLE = "#cc79a7"  # safe for colour blindness
SERIES = (BLUE, ORANGE, GREEN, PURPLE, "#e69f00", "#3d4654")
COLOURS = {
    "risk-aware": BLUE,
    "deterministic": ORANGE,
    "stochastic": GREEN,
    "scenario": "#5b4a8b",
    "scenario, operating": "#56b4e9",
    "reserve-rule": "#3d4654",
    "tuned-rule": "#e69f00",
    "tuned-rule, operating": "#8c6d4f",
}
MARKERS = {"deterministic": "s", "stochastic": "^", "reserve-rule": "D", "tuned-rule": "v"}  # the others are dots
WIDTH_INCHES = 8.5
LONGEST_LABEL = 28


@contextmanager
def drawing() -> Iterator[None]:
    """Figures are made and saved in here, whatever the user's own matplotlib settings are."""
    with rc_context(), warnings.catch_warnings():
        rcdefaults()
        rcParams.update(STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text, with its own fonts
        yield


def colour(label: str) -> str:
    return COLOURS.get(label, PURPLE)


def panels(height: float, count: int = 1, below: float = 0.3, **options: Any) -> tuple[Figure, list[Axes]]:
    """Margins are set by hand, since a layout engine makes a report several times slower."""
    figure = Figure((WIDTH_INCHES, height))
    gap = 0.08 if options.get("sharey") else 0.24
    figure.subplots_adjust(0.8 / WIDTH_INCHES, below / height, 0.975, 1 - 0.3 / height, gap)
    return figure, list(figure.subplots(1, count, squeeze=False, **options)[0])


def room_for(labels: list[str]) -> float:
    """Inches."""
    font = FontProperties()
    return max(text_to_path.get_text_width_height_descent(label, font, False)[0] for label in labels) / 72


def plain(name: str) -> str:
    """Short enough for an axis, and free of the control characters that SVG cannot hold."""
    text = "".join(sign if sign.isprintable() else " " for sign in name)
    half = LONGEST_LABEL // 2
    return text if len(text) <= LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"


def dollars(amount: float, digits: int = 3) -> str:
    size, unit = next((pair for pair in ((1e9, "B"), (1e6, "M"), (1e3, "k")) if abs(amount) >= pair[0]), (1, ""))
    number = np.format_float_positional(round(abs(amount) / size, 9), digits, fractional=False, trim="-")
    return f"{'−' if amount < 0 and number != '0' else ''}${number}{unit}"


def dollar_axis(axes: Axes, side: str, values: ArrayLike = ()) -> None:
    """Logarithmic where shortage prices would flatten all the other `values`. Call it before drawing."""
    axis, sizes = getattr(axes, f"{side}axis"), abs(np.ravel(values))
    sizes = sizes[sizes > 1]
    if len(sizes) and sizes.max() > 50 * np.quantile(sizes, 0.2):
        two_sided = np.ravel(values).min() < -1
        decades = 2 if two_sided else 4  # on each side of 0; more would crowd the labels
        linear = 10 ** max(np.floor(np.log10(np.quantile(sizes, 0.05))), np.floor(np.log10(sizes.max())) - decades)
        getattr(axes, f"set_{side}scale")("symlog", linthresh=linear, linscale=0.9)
        ticks = linear * 10.0 ** np.arange(0, 6, 2 if two_sided and side == "x" else 1)
        axis.set_major_locator(FixedLocator([*-ticks[::-1], 0, *ticks]))
        axis.set_minor_locator(NullLocator())
    else:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: dollars(value, 7)))
    axes.grid(axis=side)  # type: ignore[arg-type]


def name_rows(axes: Axes, names: list[str]) -> None:
    labels = list(map(plain, names))
    axes.set_yticks(range(len(names)), labels)
    axes.figure.subplots_adjust(left=max(0.8, 0.2 + 1.1 * room_for(labels)) / WIDTH_INCHES)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def legend_beside(axes: Axes, drawn: Sequence[Artist], names: Sequence[str]) -> None:
    labels = list(map(plain, names))
    axes.figure.subplots_adjust(right=min(0.76, 1 - (0.7 + 1.1 * room_for(labels)) / WIDTH_INCHES))
    axes.legend(drawn, labels, loc="upper left", bbox_to_anchor=(1.01, 1))


def hour_axis(axes: Axes, hours: int) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10], integer=True))
    axes.set(xlim=(0, hours), xlabel="hour")
