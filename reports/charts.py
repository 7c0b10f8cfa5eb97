"""Charts as SVG. They are as narrow as a phone, so their text stays legible at any width."""

import functools
import io
import textwrap
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..schemas.survey.variables import MULTIPLIERS
from .number_marks import NumberMarks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With more rows than this, a chart ranks them and leaves their names to the table.
MOST_NAMED = 30
EXTREMES = 12

_INK, _ACCENT, _PALE, _GRID, _WARM = "#1f2933", "#15608f", "#9db7c9", "#e1e6ea", "#b4530a"
_WIDTH, _ROW, _LINE, _LETTER, _LONGEST = 4.6, 0.24, 0.17, 0.078, 26
_DIGIT, _RIGHT = 0.085, 0.45
# Matplotlib's settings are those of the whole process.
_DRAWING = threading.Lock()
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "samplewright",
    "text.parse_math": False,
    "font.size": 10.5,
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "text.color": _INK,
    "axes.edgecolor": _PALE,
    "axes.axisbelow": True,
    "axes.labelcolor": _INK,
    "axes.labelsize": 10,
    "grid.color": _GRID,
    "xtick.labelcolor": _INK,
    "ytick.labelcolor": _INK,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    **{f"axes.spines.{side}": False for side in ("top", "right", "left")},
}


@dataclass(frozen=True)
class Point:
    """``weak`` draws it hollow."""

    label: str
    value: float
    lower: float | None = None
    upper: float | None = None
    weak: bool = False


@dataclass(frozen=True)
class Axis:
    """A scale: what it measures and in which unit, and how its numbers are written."""

    title: str
    marks: NumberMarks
    percent: bool = False
    points: bool = False


def intervals(
    points: Sequence[Point],
    axis: Axis,
    reference: float | None = None,
    *,
    unit: str = "domains",
    from_zero: bool = False,
) -> str:
    """A dot and its interval for each point, with a line at ``reference``."""
    named = len(points) <= MOST_NAMED
    points = points if named else sorted(points, key=lambda point: -point.value)
    rows = (
        [point.label for point in points] if named else f"{axis.marks(len(points))} {unit}, ranked"
    )
    with _chart(rows, axis.title) as (axes, svg):
        _dots(axes, points, across=True, small=not named)
        if from_zero:
            axes.set_xlim(0, 1.08 * max(point.value for point in points) or 1)
        if reference is not None:
            axes.axvline(reference, color=_WARM, linewidth=1, linestyle=(0, (4, 3)))
        _scale(axes.xaxis, axis)
    return svg.getvalue()


def series(points: Sequence[Point], axis: Axis) -> str:
    """The same from left to right, as over time."""
    with _chart(None, "Round", axis.title) as (axes, svg):
        axes.plot([point.value for point in points], color=_PALE, linewidth=1)
        _dots(axes, points, across=False, small=False)
        step = -(-len(points) // 4)
        at = range((len(points) - 1) % step, len(points), step)
        axes.set_xticks(at, [_short(points[k].label, 10) for k in at])
        axes.set_xlim(-0.5, len(points) - 0.5)
        _scale(axes.yaxis, axis)
    return svg.getvalue()


def steps(lines: Mapping[str, Sequence[tuple[float, float]]], across: Axis, up: Axis) -> str:
    """Named lines that hold their level from one point to the next. The first stands out."""
    with _chart(None, across.title, up.title) as (axes, svg):
        for at, (name, points) in enumerate(lines.items()):
            style: Any = {"color": _WARM, "ls": "--"} if at else {"color": _ACCENT, "zorder": 3}
            x, y = zip(*points, strict=True)
            axes.step(x, y, where="post", marker="o", ms=4, label=name, clip_on=False, **style)
        axes.set_xlim(0, max(axes.get_xlim()[1], 1))
        axes.set_ylim(0, 1 if up.percent else None)
        axes.legend(frameon=False, loc="lower right", fontsize=9)
        _scale(axes.xaxis, across)
        _scale(axes.yaxis, up)
    return svg.getvalue()


def bars(labels: Sequence[str], values: Sequence[float], dark: Sequence[float], axis: Axis) -> str:
    """A bar for each label, of which a part is ``dark``."""
    with _chart(list(labels), axis.title) as (axes, svg):
        axes.barh(range(len(values)), values, height=0.62, color=_PALE)
        axes.barh(range(len(values)), dark, height=0.62, color=_ACCENT)
        _scale(axes.xaxis, axis)
    return svg.getvalue()


def scatter(x: Sequence[float], y: Sequence[float], across: Axis, up: Axis) -> str:
    with _chart(None, across.title, up.title) as (axes, svg):
        # Points that would be drawn on top of each other are drawn once.
        points = np.maximum([x, y], 1)
        apart = np.unique(np.round(np.log10(points), 3), axis=1, return_index=True)[1]
        axes.loglog(
            *points[:, apart], "o", color=_ACCENT, markersize=3, markeredgewidth=0, alpha=0.6
        )
        _log_scale(axes.xaxis, across)
        _log_scale(axes.yaxis, up)
    return svg.getvalue()


def boxes(labels: Sequence[str], quartiles: Sequence[Sequence[float]], axis: Axis) -> str:
    """Each row has the least value, the three quartiles and the greatest."""
    names, line = ("whislo", "q1", "med", "q3", "whishi"), {"color": _ACCENT}
    with _chart(list(labels), axis.title, row=0.42) as (axes, svg):
        axes.bxp(
            [dict(zip(names, row, strict=True)) for row in quartiles],
            range(len(labels)),
            widths=0.5,
            orientation="horizontal",
            manage_ticks=False,
            showfliers=False,
            patch_artist=True,
            boxprops={"facecolor": _PALE, "edgecolor": _ACCENT},
            medianprops=line,
            whiskerprops=line,
            capprops=line,
        )
        if 0 < 50 * np.min(quartiles) < np.max(quartiles):
            axes.set_xscale("log")
            _log_scale(axes.xaxis, axis)
        else:
            _scale(axes.xaxis, axis)
    return svg.getvalue()


def curve(x: Sequence[float], y: Sequence[float], chosen: int, across: Axis, up: Axis) -> str:
    """A line with one point marked."""
    with _chart(None, across.title, up.title) as (axes, svg):
        axes.plot(x, y, "o-", color=_ACCENT, markersize=4)
        axes.plot(x[chosen], y[chosen], "o", color=_WARM, markersize=9)
        axes.set_ylim(bottom=0)
        _scale(axes.xaxis, across)
        _scale(axes.yaxis, up)
    return svg.getvalue()


@contextmanager
def _chart(
    rows: list[str] | str | None, x_title: str, y_title: str = "", row: float = _ROW
) -> Iterator[tuple["Axes", io.StringIO]]:
    """Axes with named rows, with rows that a text sums up, or with two scales.

    The margins are set by hand, which takes a fraction of the time of a layout engine.
    """
    import matplotlib
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure

    names = [_lines(name, _LONGEST) for name in rows] if isinstance(rows, list) else []
    up = _lines(rows if isinstance(rows, str) else y_title, _LONGEST)
    widest = max((len(line) for name in names for line in name), default=0)
    left = 0.3 + _LETTER * widest + _LINE * len(up)
    across = _lines(x_title, int((_WIDTH - left + 0.3) / _LETTER))
    bottom, row = 0.35 + _LINE * len(across), row + _LINE * any(name[1:] for name in names)
    height = bottom + 0.1 + (row * max(len(names), 2) + 0.1 if names else 2.0)
    with _DRAWING, matplotlib.rc_context(_style()), warnings.catch_warnings():
        # The reader's browser sets the text, in fonts that may have what Matplotlib's lack.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure, svg = Figure((_WIDTH, height)), io.StringIO()
        axes = figure.add_axes(
            (
                left / _WIDTH,
                bottom / height,
                1 - (left + _RIGHT) / _WIDTH,
                1 - (bottom + 0.1) / height,
            )
        )
        axes.grid(axis="x" if rows else "y")
        axes.set_xlabel("\n".join(across))
        axes.set_ylabel("\n".join(up))
        if rows:
            axes.set_yticks([])
            axes.invert_yaxis()
        if names:
            axes.set_ylim(len(names) - 0.4, -0.6)
        for at, name in enumerate(names):
            place = axes.get_yaxis_transform()
            axes.text(-0.025, at, "\n".join(name), ha="right", va="center", transform=place)
        yield axes, svg
        FigureCanvasSVG(figure).print_svg(
            svg, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )


@functools.cache
def _style() -> Any:
    """Ours, with the defaults for whatever the user's own Matplotlib settings have changed."""
    import matplotlib

    own: Any = matplotlib.rcParams
    usual: Any = matplotlib.rcParamsDefault

    return {
        key: usual[key] for key in usual if key != "backend" and own[key] != usual[key]
    } | _STYLE


def _dots(axes: "Axes", points: Sequence[Point], *, across: bool, small: bool) -> None:
    def plot(place: np.ndarray, value: np.ndarray, *form: str, **style: Any) -> None:
        axes.plot(*((value, place) if across else (place, value)), *form, **style)

    at, weak = np.arange(len(points)), np.array([point.weak and not small for point in points])
    value = np.array([point.value for point in points])
    # One broken line holds all of the intervals.
    ends = np.array([(point.lower, point.upper, None) for point in points], dtype=float)
    plot(
        np.repeat(at, 3),
        ends.ravel(),
        color=_PALE if small else _ACCENT,
        linewidth=0.7 if small else 1.6,
    )
    for chosen, face in ((~weak, _ACCENT), (weak, "white")):
        if chosen.any():
            edge = 0.3 if small else 1.2
            plot(
                at[chosen],
                value[chosen],
                "o",
                color=_ACCENT,
                mfc=face,
                ms=2.2 if small else 6,
                mew=edge,
            )


def _scale(line: Any, axis: Axis) -> None:
    """As many ticks as there is room for. An upright scale takes the room that its numbers need."""
    from matplotlib.ticker import MaxNLocator

    place, ends = line.axes.get_position(), sorted(line.get_view_interval())
    needed = 0.0
    for bins in range(5, 1, -1):
        line.set_major_locator(locator := MaxNLocator(bins, steps=[1, 2, 5, 10], min_n_ticks=2))
        ticks = locator.tick_values(*ends)
        needed = _DIGIT * max(len(_tick(value, axis)) for value in ticks) / _WIDTH
        apart = place.width * (ticks[1] - ticks[0]) / (ends[1] - ends[0])
        if line.axis_name == "y" or apart > needed + 0.02:
            break
    if line.axis_name == "y":
        line.axes.set_position((place.x0 + needed, place.y0, place.width - needed, place.height))
    line.set_major_formatter(lambda value, _: _tick(value, axis))


def _log_scale(line: Any, axis: Axis) -> None:
    from matplotlib.ticker import LogLocator, NullLocator

    low, high = line.get_view_interval()
    _scale(line, axis)
    if high >= 5 * low:
        line.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=6))
    line.set_minor_locator(NullLocator())


def _tick(value: float, axis: Axis) -> str:
    """Ten million and more are shortened by a word."""
    size = max((own for own in MULTIPLIERS if abs(value) >= max(own, 1e7)), default=1)
    if axis.percent:
        text = f"{100 * value + 0.0:.6g}{' pp' if axis.points else '%'}"
    else:
        text = f"{value / size + 0.0:,.7g} {MULTIPLIERS.get(size, '')}".rstrip()
    return axis.marks.put_in(text).replace("-", "\u2212")


def _lines(text: str, most: int) -> list[str]:
    """A text in at most two lines."""
    first, *rest = textwrap.wrap(_short(text, 1000), most) or [""]
    return [line for line in (first, _short(" ".join(rest), most)) if line]


def _short(text: str, most: int) -> str:
    """Both ends are kept, since names often differ only in one of them."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else f"{text[: most // 2]}\u2026{text[most // 2 + 1 - most :]}"
