"""How each kind of plot is drawn."""

from dataclasses import replace
from typing import Any

import numpy as np

from .panel import Panel, thin

_EXTREMES = ((1, "^", "C3", "maximum"), (-1, "v", "C2", "minimum"))
_MOST_INTERVALS = 40
#: A histogram has so many bars. Its frame reaches past the bulk of the sample by this share of it,
#: and at most so many times as high as its highest bar.
_BARS, _TAIL, _NEEDLE = 30, 1.0, 2.0
_GUIDE = {"color": "0.3", "linewidth": 0.7, "gid": "guide"}  # for a line that belongs to no series
#: The kinds that take several panels for each series, and what draws those.
PANELS = {"decompose": ("trend", "season", "remainder")}


def y_label(part: str, of_data: str, options: dict[str, Any]) -> str:
    """Return the label of a panel's y axis, given that of the data and the verb's options."""
    if part == "tube":
        return f"running sum of {of_data or 'y'} - mean"
    if part == "slope":
        words = ["second derivative" if options.get("order") == 2 else "slope"]
        words = ["relative", *words] if options.get("relative") else words
        words += [f"of {of_data}"] * bool(of_data)
        return " ".join(words) + (f", per {per}" if (per := options.get("per")) else "")
    return part if part in PANELS["decompose"][1:] else of_data


def _mark(panel: Panel) -> None:
    """Mark the extremes, the smaller the more there are."""
    marks = panel.outputs["extreme"]
    size = float(np.clip(45 / np.sqrt(np.count_nonzero(marks) + 1), 1.5, 7))
    for kind, marker, color, label in _EXTREMES:
        if len(marked := np.flatnonzero(marks == kind)):
            style = {"color": color, "markersize": size, "markeredgewidth": 0, "zorder": 4}
            heights = panel.outputs["fit"][marked]
            panel.ax.plot(panel.x[marked], heights, marker, label=label, **style)


def _extremes(panel: Panel, firsts: Any, lasts: Any) -> None:
    """Mark the extremes, and shade from the row in `firsts` to that in `lasts` for each of few."""
    _mark(panel)
    marks = panel.outputs["extreme"]
    for kind, _, color, _ in _EXTREMES if np.count_nonzero(marks) <= _MOST_INTERVALS else ():
        marked = np.flatnonzero(marks == kind)
        for first, last in {(panel.x[firsts[row]], panel.x[lasts[row]]) for row in marked}:
            panel.ax.axvspan(first, last, color=color, alpha=0.1, linewidth=0, zorder=0)


def _ends(inside: Any) -> tuple[Any, Any]:
    """Return, for each row, the first and the last row of its run of equal values."""
    edges = np.concatenate([[0], np.flatnonzero(inside[1:] != inside[:-1]) + 1, [len(inside)]])
    return np.repeat(edges[:-1], np.diff(edges)), np.repeat(edges[1:] - 1, np.diff(edges))


def _curve(panel: Panel, label: str, steps: bool) -> None:
    """Draw the data and one curve, the thinner the more it turns, with its band if it has one."""
    outputs = panel.outputs
    if "lower" in outputs:
        _bounds(panel, "band", outputs["fit"])
    else:
        panel.points()
        panel.frame(outputs["fit"])
    width = float(np.clip(12 / np.sqrt(np.count_nonzero(outputs.get("extreme", 0)) + 1), 0.4, 1.5))
    panel.line(outputs["fit"], label, steps, color="C0", linewidth=width)


def _fan(panel: Panel, steps: bool) -> None:
    levels, step = sorted(panel.outputs), "post" if steps else None
    panel.points()
    panel.frame(*panel.outputs.values())
    for low, high in zip(levels[: len(levels) // 2], levels[::-1], strict=False):
        panel.shade(panel.outputs[low], panel.outputs[high], None, step=step, alpha=0.15)
    for i, level in enumerate(levels):
        style = {"color": f"C{i % 10}", "linewidth": 1.8 if 2 * i + 1 == len(levels) else 1.0}
        panel.line(panel.outputs[level], f"quantile {level:g}", steps, **style)


def _ribbon(panel: Panel) -> None:
    lower, curve, upper = (panel.outputs[name] for name in ("lower", "fit", "upper"))
    panel.points()
    reach = 0.25 * (np.nanmax(panel.y) - np.nanmin(panel.y))  # of the ribbon, beyond the curve
    shown = np.maximum(lower, curve - reach), np.minimum(upper, curve + reach)
    low, high = panel.frame(curve, *shown[panel.ax.get_yscale() == "log" :])  # zero is far off
    far = high - low
    panel.shade(lower.clip(low - far), upper.clip(None, high + far), "interval", alpha=0.28)
    panel.line(curve, "smooth", False, color="C0", linewidth=2.0)


def fit(panel: Panel) -> None:
    """Draw a fit with its extremes, or a fan of quantiles."""
    if "fit" in panel.outputs:
        _curve(panel, "fit", True)
        _extremes(panel, *_ends(panel.outputs["fit"]))
    else:
        _fan(panel, True)


def smooth(panel: Panel) -> None:
    """Draw a smooth curve with its extremes or its interval, or a fan of quantiles."""
    if "extreme" in panel.outputs:
        _curve(panel, "smooth", False)
        _mark(panel)
    elif "fit" in panel.outputs:
        _ribbon(panel)
    else:
        _fan(panel, False)


def _without_needles(values: Any, level: float) -> Any:
    """Return the values, with none larger than thrice this quantile of their sizes."""
    most = 3 * np.quantile(np.append(np.abs(values[np.isfinite(values)]), 0.0), level)
    return values.clip(-most, most) if most else values


def slope(panel: Panel) -> None:
    """Draw a slope with any interval, or that of each quantile, and a line at zero."""
    outputs, panel = panel.outputs, replace(panel, y=np.nan * panel.y)
    names = ["slope"] if "slope" in outputs else sorted(outputs)
    shown = [_without_needles(outputs[name], 0.98) for name in names]  # as at a jump
    bounds = [outputs[name] for name in ("lower", "upper") if name in outputs]
    shown += [_without_needles(bound, 0.9) for bound in bounds]
    shown.append(0 * panel.x)
    low, high = panel.frame(*shown)
    if "lower" in outputs:
        lower, upper = (
            outputs["lower"].clip(2 * low - high),
            outputs["upper"].clip(None, 2 * high - low),
        )
        panel.shade(lower, upper, "interval", alpha=0.28)
    for i, name in enumerate(names):
        label = name if name == "slope" else f"quantile {name:g}"
        panel.line(outputs[name], label, False, color=f"C{i % 10}", linewidth=2.0)
    panel.ax.axhline(0, **_GUIDE)


def peaks(panel: Panel) -> None:
    """Draw a smooth curve with the area and the width of each peak."""
    smooth(panel)
    curve, floor = panel.outputs["fit"], panel.outputs["floor"]
    if (baseline := panel.outputs.get("baseline")) is not None:
        panel.line(baseline, "baseline", False, color="C2", linewidth=1.2)
        drops = panel.outputs["drop"]
        lines = panel.x[drops], baseline[drops], curve[drops]
        panel.ax.vlines(*lines, "0.2", linewidth=0.7, label="drop line")
    _circle(replace(panel, y=curve), panel.outputs.get("crossing", np.False_), "start and end")
    if not np.isnan(floor).all():
        panel.shade(floor, curve, "area", color="C1", alpha=0.25)
        panel.line(panel.outputs["half"], "width", False, color="C3", linewidth=1.0)


def changes(panel: Panel) -> None:
    """Draw each regime's fit, and each change with the interval that it may lie in."""
    ax, x, regimes, curve = panel.ax, panel.x, panel.outputs["regime"], panel.outputs["fit"]
    panel = replace(panel, y=panel.outputs.get("data", panel.y))
    panel.points("data without season" if "data" in panel.outputs else "data")
    panel.frame(curve)
    edges = np.concatenate([[0], np.flatnonzero(np.diff(regimes)) + 1, [len(x)]])
    rows = np.union1d(thin(curve), np.concatenate([edges[:-1], edges[1:] - 1]))
    breaks = np.searchsorted(rows, edges[1:-1])
    pieces = np.insert(x[rows], breaks, x[edges[1:-1]]), np.insert(curve[rows], breaks, np.nan)
    ax.plot(*pieces, color="C0", linewidth=1.8, label="fit", zorder=3)
    if len(breaks):
        style = {"color": "C3", "transform": ax.get_xaxis_transform(), "zorder": 2}
        ax.vlines(x[edges[1:-1]], 0, 1, linewidth=min(1, 40 / len(breaks)), label="change", **style)
        ax.fill_between(x, 0, 1, where=panel.outputs["interval"], alpha=0.12, linewidth=0, **style)


def trend(panel: Panel) -> None:
    """Draw the data and their trend."""
    panel.points()
    panel.frame(panel.outputs["trend"])
    panel.line(panel.outputs["trend"], "trend", False, color="C0")


def season(panel: Panel) -> None:
    """Draw the season, or each of several, and the effects of any events."""
    names = [name for name in panel.outputs if name.startswith("season_")] or ["season"]
    for i, name in enumerate(names):
        panel.line(panel.outputs[name], name, False, color=f"C{i % 9 + 1}", linewidth=0.8)
    if len(rows := np.flatnonzero(panel.outputs.get("event", 0))):
        panel.ax.vlines(panel.x[rows], 0, panel.outputs["event"][rows], "0.2", label="event")


def remainder(panel: Panel) -> None:
    """Draw what trend and season leave."""
    panel.ax.axhline(0, **_GUIDE)
    replace(panel, y=panel.outputs["remainder"]).points()


def track(panel: Panel) -> None:
    """Draw the level with any forecasts and their interval, and mark the surprises."""
    outputs = panel.outputs
    panel.points()
    is_patterned = "season" in outputs or "event" in outputs
    shown = [outputs["level"], outputs["expected"]] if is_patterned else [outputs["level"]]
    last = np.flatnonzero(~np.isnan(panel.y))[-1]
    reach = 0.25 * (np.nanmax(panel.y) - np.nanmin(panel.y))  # of a forecast's bounds, in view
    for name in {"lower", "upper"} & set(outputs):
        bound = outputs[name].clip(outputs["expected"] - reach, outputs["expected"] + reach)
        shown.append(np.where(np.arange(len(bound)) > last, bound, np.nan))
    low, high = panel.frame(*shown)
    if "lower" in outputs:
        far = high - low
        lower, upper = outputs["lower"].clip(low - far), outputs["upper"].clip(None, high + far)
        panel.shade(lower, upper, "interval", alpha=0.2)
    if is_patterned:
        width = float(np.clip(20 / np.sqrt(np.count_nonzero(panel.in_view) + 1), 0.5, 1.6))
        panel.line(outputs["expected"], "expected", False, color="C0", linewidth=width, gid="main")
    panel.line(outputs["level"], "level", False, color="C1" if is_patterned else "C0")
    _circle(panel, np.abs(outputs["score"]) > 3, "score beyond 3")
    if not np.isnan(outputs["expected"][last + 1 :]).all():
        panel.ax.axvline(panel.x[last], linestyle="--", label="forecast starts", **_GUIDE)


def outliers(panel: Panel) -> None:
    """Draw the cleaned data, and mark the outliers."""
    panel.points()
    panel.frame(panel.outputs["clean"], panel.y)
    panel.line(panel.outputs["clean"], "clean", False, color="C0", linewidth=0.8)
    _circle(panel, panel.outputs["outliers"], "outlier")


def _circle(panel: Panel, rows: Any, label: str) -> None:
    if rows.any():
        style = {"color": "C3", "markerfacecolor": "none", "zorder": 4}
        panel.ax.plot(panel.x[rows], panel.y[rows], "o", label=label, **style)


def tube(panel: Panel) -> None:
    """Draw the running sum, the tube around it and the string."""
    centre, radius = panel.outputs["sum"], panel.outputs["radius"]
    panel.shade(centre - radius, centre + radius, "tube")
    panel.line(centre, "running sum", False, color="0.55", linewidth=0.8)
    panel.line(panel.outputs["string"], "string", False, color="C3")


def _bounds(panel: Panel, label: str, *curves: Any) -> None:
    lower, upper = panel.outputs["lower"], panel.outputs["upper"]
    panel.points()
    low, high = panel.frame(*curves)
    if not np.isnan(lower).all():
        far = high - low  # just out of view, so that slanted edges keep their course
        lower, upper = np.clip([lower, upper], low - far, high + far)
        panel.shade(lower, upper, label, alpha=0.3)
    else:
        panel.ax.text(
            0.5, 0.5, "the data reject this shape", transform=panel.ax.transAxes, ha="center"
        )


def band(panel: Panel) -> None:
    """Draw a band, with infinite sides running out of view, and the median's curve of its shape."""
    _bounds(panel, "band", panel.outputs["curve"])
    if not np.isnan(panel.outputs["lower"]).all():
        panel.line(panel.outputs["curve"], "curve", False, color="C0")


def density(panel: Panel) -> None:
    """Draw a density over its histogram. The frame leaves out far tails and a needle's top."""
    ax, x, below, heights = panel.ax, panel.x, panel.y, panel.outputs["density"]
    scale, shown = ax.xaxis.get_transform(), panel.in_view & ((x > 0) | (ax.get_xscale() != "log"))
    if not shown.any():
        return panel.line(heights, "density", False, color="C0")
    places, shares = scale.transform(x[shown]), below[shown]
    low, high = np.interp(shares[0] + np.ptp(shares) * np.array([0.03, 0.97]), shares, places)
    low, high = places[[0, -1]].clip(low - _TAIL * (high - low), high + _TAIL * (high - low))
    is_cut = np.ptp(places) > 1.5 * (high - low) > 0 and panel.in_view.all()
    low, high = (low, high) if is_cut else places[[0, -1]]
    edges = scale.inverted().transform(np.linspace(low, high, _BARS + 1))
    bars = np.diff(np.interp(edges, x, below)) / np.maximum(np.diff(edges), 1e-300)
    earlier = (*ax.get_xlim(),) if panel.limits else ()
    ax.stairs(bars, edges, fill=True, color="0.85", linewidth=0, label="histogram", zorder=1)
    panel.line(heights, "density", False, color="C0", linewidth=2.0)
    if is_cut or (earlier and panel.in_view.all()):
        padded = np.array([low, high]) + [-0.03, 0.03] * np.array(high - low)
        ends = scale.inverted().transform(padded)
        ax.set_xlim(min([ends[0], *earlier]), max([ends[1], *earlier]))
    top = 1.06 * max(bars.max(), min(heights[shown].max(), _NEEDLE * bars.max()))
    if top > 0 and ax.get_yscale() != "log":
        ax.set_ylim(0, max([top, *panel.limits]))
    return None


def runs(panel: Panel) -> None:
    """Draw the run method's fit, bounds and intervals."""
    _bounds(panel, "bounds", panel.outputs["fit"])
    panel.line(panel.outputs["fit"], "fit", color="C0")
    firsts = np.searchsorted(panel.outputs["cell"], panel.outputs["start"])
    lasts = np.searchsorted(panel.outputs["cell"], panel.outputs["end"])
    _extremes(panel, firsts, lasts)


def isotonic(panel: Panel) -> None:
    """Draw a monotone fit."""
    panel.points()
    panel.frame(panel.outputs["fit"])
    panel.line(panel.outputs["fit"], "fit", color="C0")


def iterative_isotonic(panel: Panel) -> None:
    """Draw the fit with its two parts; the falling one is lifted to the data's level."""
    up, down = panel.outputs["increasing"], panel.outputs["decreasing"]
    down = down + up.mean()
    panel.points()
    panel.frame(panel.outputs["fit"], up, down)
    panel.line(up, "increasing", color="C3", linewidth=1.0)
    panel.line(down, "decreasing + mean", color="C2", linewidth=1.0)
    panel.line(panel.outputs["fit"], "fit", color="C0")
