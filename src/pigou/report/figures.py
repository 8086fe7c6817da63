"""Figures for papers. Each is a Matplotlib figure of its own, which pyplot does not know of."""

import io
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from pigou.formulation.errors import InputError, PigouWarning, suggest
from pigou.formulation.instance import Instance
from pigou.formulation.network.network import Network
from pigou.report import PALETTE, Result, gaps, layers, maps, scans
from pigou.report.wording import exact

MARKERS = "os^Dv<>"
"""Lines differ by marker too, for print without colour."""

_NO_MAP = (
    f"a network of more than {maps.MAX_LAYOUT_NODES} nodes needs coordinates for a map. "
    f"Set network.nodes."
)


def plot_gaps(result: Result) -> Figure:
    """A run's gaps by trial, with bands over its seeds, or a campaign's progress."""
    trials = result.tables().get("trials")
    if trials is None or not gaps.panels(trials):
        raise InputError("this result has no trials to plot")
    return _gaps(trials)


def plot_scan(result: Result) -> Figure:
    """Welfare and revenue against the level, for a scheme that has one or two to choose."""
    if (scan := result.tables().get("scan")) is None:
        raise InputError("this result has no scan. That takes a scheme with one or two free levels")
    return _scan(scan, result.instance)


def plot_tolls(result: Result, period: str | None = None) -> Figure:
    """A map of a result's tolls, in the named period or else the first."""
    return _map_of(result, layers.toll_layer, period)


def plot_flow_changes(result: Result, period: str | None = None) -> Figure:
    """A map of a result's flows less today's, which by default are without tolls."""
    return _map_of(result, layers.flow_change_layer, period)


def plot_counts(result: Result) -> Figure:
    """A calibration's flows against the counts, before and after."""
    if (fit := result.tables().get("fit")) is None:
        raise InputError("this result has no counts to plot")
    summary, top = result.summary(), 1.05 * fit[["count", "before", "after"]].max().max()
    figure, panels = panel_grid(2 if summary["estimates"] else 1)
    for axes, when in zip(panels, ("before", "after"), strict=False):
        axes.plot([0, top], [0, top], color=PALETTE[-1], linewidth=0.6, linestyle="--")
        axes.scatter(fit["count"], fit[when], s=6, color=PALETTE[0], linewidths=0)
        title = f"{when.capitalize()}: RMSE {summary[f'rmse_{when}']:.1%}"
        axes.set(xlabel="Count", ylabel="Flow", xlim=(0, top), ylim=(0, top))
        axes.set_title(title, fontsize=9, loc="left")
    return figure


def _map_of(
    result: Result, layer: Callable[[Any, Instance], layers.Layer], period: str | None
) -> Figure:
    network = result.instance.network.original
    if (plan := maps.plan(network)) is None:
        raise InputError(_NO_MAP)
    found = _by_period(layer(result.tables()["links"], result.instance), result.instance)
    if period is not None and period not in found:
        raise InputError(f"no period is {period!r}. {suggest(period, found)}")
    return _map(network, plan, found[period or next(iter(found))], result.summary())


def _by_period(layer: layers.Layer, instance: Instance) -> dict[str, layers.Layer]:
    """A map for each period by its name, all on one scale. Without periods the name is empty."""
    names = instance.network.periods or [""]
    return {
        name: replace(layer, title=", ".join(filter(None, (layer.title, name))), band_of=bands)
        for name, bands in zip(names, np.split(layer.band_of, len(names)), strict=True)
    }


def figure_files(
    instance: Instance,
    summary: Mapping[str, Any],
    tables: Mapping[str, Any],
    formats: Iterable[str],
) -> dict[str, bytes]:
    """The figures that a result has, by file name. Its gaps are always drawn as PNG."""
    files: dict[str, bytes] = {}
    if "trials" in tables and gaps.panels(tables["trials"]):
        files |= as_files("gaps", _gaps(tables["trials"]), ["png", *formats])
    if formats and "scan" in tables:
        files |= as_files("scan", _scan(tables["scan"], instance), formats)
    if not formats or "toll" not in tables.get("links", ()):
        return files
    if (plan := maps.plan(network := instance.network.original)) is None:
        warnings.warn(f"No map is drawn: {_NO_MAP}", PigouWarning, stacklevel=2)
        return files
    for name, layer in (("tolls", layers.toll_layer), ("flow-changes", layers.flow_change_layer)):
        for number, own in enumerate(
            _by_period(layer(tables["links"], instance), instance).values(), 1
        ):
            title = f"{name}-{number}" if instance.periods else name
            files |= as_files(title, _map(network, plan, own, summary), formats)
    return files


def as_files(name: str, figure: Figure, formats: Iterable[str]) -> dict[str, bytes]:
    """A figure in each format, by file name."""
    files = {}
    for form in dict.fromkeys(formats):
        with rc_context({"pdf.fonttype": 42}):  # Journals refuse the default, Type 3.
            figure.savefig(buffer := io.BytesIO(), format=form, dpi=200)
        files[f"{name}.{form}"] = buffer.getvalue()
    return files


def literal(text: object) -> str:
    """Users' text in a form that Matplotlib will not take for mathematics."""
    return str(text).replace("$", r"\$")


def panel_grid(count: int) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a page of a journal, with up to two panels a row."""
    rows, columns = math.ceil(count / 2), min(count, 2)
    figure = Figure(figsize=(7, 0.4 + 2.4 * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#e2e5ea", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=8)
        axes.yaxis.get_offset_text().set_fontsize(8)
    return figure, panels


def percent_scale(axes: Axes, low: int, high: int) -> None:
    """A log scale of shares between these powers of ten."""
    axes.set(yscale="log", ylim=(10.0**low / 1.2, 1.2 * 10.0**high))
    powers = range(high, low - 1, -math.ceil((high - low) / 6))
    axes.set_yticks([10.0**power for power in powers], map(gaps.power_as_percent, powers))
    axes.yaxis.set_minor_locator(NullLocator())


def add_legend(figure: Figure, lines: Mapping[str, Any], title: str | None = None) -> None:
    """A legend below the panels."""
    longest = max(map(len, lines))
    figure.legend(
        list(lines.values()),
        # Matplotlib leaves out a label that starts with an underscore.
        [f" {literal(label)}" for label in lines],
        loc="outside lower center",
        ncols=max(1, min(len(lines), 95 // (longest + 10))),
        title=title,
        title_fontsize=8,
        fontsize=8,
        frameon=False,
    )


def _gaps(trials: Any) -> Figure:
    panels, seeds, drawn = gaps.panels(trials), gaps.seed_count(trials), dict[str, Any]()
    figure, all_axes = panel_grid(len(panels))
    for axes, panel in zip(all_axes, panels, strict=True):
        for number, line in enumerate(panel.lines):
            (drawn[line.rule],) = axes.plot(
                line.trials,
                line.median,
                color=line.colour,
                linewidth=1.3,
                marker=MARKERS[number % len(MARKERS)],
                markersize=3,
                markevery=math.ceil(len(line.trials) / 25),
            )
            if seeds > 1:
                axes.fill_between(line.trials, line.low, line.high, fc=line.colour, alpha=0.16)
        percent_scale(axes, *panel.decades)
        axes.set_title(panel.title, loc="left", fontsize=9.5)
        axes.set_xlabel("Trial", fontsize=8.5)
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5], min_n_ticks=1))
    bands = f"Medians of {seeds} seeds. Bands hold the middle 80%." if seeds > 1 else None
    add_legend(figure, drawn, bands)
    return figure


def _scan(table: Any, instance: Instance) -> Figure:
    scan, drawn = scans.Curves(table), dict[str, Any]()
    figure, all_axes = panel_grid(len(scans.TITLES))
    for axes, (name, title) in zip(all_axes, scans.TITLES.items(), strict=True):
        for number, (label, rows) in enumerate(scan.lines().items()):
            (drawn[label],) = axes.plot(
                rows[scan.across],
                rows[name],
                color=PALETTE[number],
                marker=MARKERS[number],
                markersize=2.5,
                linewidth=1.3,
            )
        (drawn["Best"],) = axes.plot(scan.best[scan.across], scan.best[name], "k*", markersize=9)
        axes.set_title(literal(instance.in_money(title)), loc="left", fontsize=9.5)
        axes.set_xlabel(literal(instance.in_money(scan.title)), fontsize=8.5)
        axes.yaxis.set_major_formatter(lambda value, _: exact(value))
    add_legend(figure, {label: line for label, line in drawn.items() if label})
    return figure


def _map(
    network: Network, plan: maps.Plan, layer: layers.Layer, summary: Mapping[str, Any]
) -> Figure:
    side, margin, legend = 4.8, 0.25, 1.7
    width, height = (side * extent + 2 * margin for extent in plan.size)
    width, height = max(width, 3.0), max(height, 2.4)
    wide, tall = width / (width + legend), height / (height + 0.25)
    figure = Figure(figsize=(width / wide, height / tall))
    axes = figure.add_axes((0, 1 - tall, wide, tall))
    reach = np.array([width, height]) / side / 2
    low, high = np.array(plan.size) / 2 - reach, np.array(plan.size) / 2 + reach
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()

    thickness = 0.7 * plan.weight
    widths = np.array([band.width for band in layer.bands])[layer.band_of]
    ends = np.stack([plan.points[network.tail], plan.points[network.head]], axis=1)
    along = ends[:, 1] - ends[:, 0]
    right = along[:, ::-1] * [1, -1] / np.hypot(*along.T).clip(1e-300)[:, None]
    aside = (widths / 2 + 0.6 + 8 * plan.lanes) * thickness / (72 * side)
    ends += (right * aside[:, None])[:, None]
    placed = np.isfinite(ends).all(axis=(1, 2))
    for number, band in enumerate(layer.bands):
        own = list(ends[placed & (layer.band_of == number)])
        lines = LineCollection(own, colors=band.colour, linewidths=band.width * thickness)
        lines.set_zorder(1 + band.strength)
        axes.add_collection(lines, autolim=False)
    if len(network.nodes) <= 60:
        _name_nodes(axes, network, plan)

    bands = layer.bands[::-1]
    figure.legend(
        [Line2D([], [], color=band.colour, linewidth=0.7 * band.width) for band in bands],
        [band.label for band in bands],
        title=literal(f"{layer.title}\n({layer.unit})").replace(", ", ",\n"),
        loc="center left",
        bbox_to_anchor=(wide, 0.5),
        alignment="left",
        title_fontsize=8.5,
        fontsize=8,
        frameon=False,
    )
    note = f"Each direction is drawn on its right-hand side. {plan.note}"
    figure.text(0.02, 0.01, note, fontsize=6.5, color="#616b7a", va="bottom", wrap=True)
    if summary.get("status") == "not_converged":
        figure.text(0.02, 0.98, "NOT CONVERGED", color="#b3261e", weight="bold", va="top")
    return figure


def _name_nodes(axes: Axes, network: Network, plan: maps.Plan) -> None:
    box = {"boxstyle": "round,pad=0.3,rounding_size=0.7", "fc": "w", "ec": "#aab1bc", "lw": 0.5}
    for name, (x, y) in zip(network.nodes, plan.points, strict=True):
        if axes.viewLim.contains(x, y):
            label = literal(f"{name!s:^3.14}")
            axes.text(x, y, label, size=6, ha="center", va="center", bbox=box, clip_on=True)
