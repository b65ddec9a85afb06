"""Plots that can be hovered and zoomed, as the data from which charts.js has Plotly draw them."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...model import units
from ...model.arrays import Floats, even_sample
from ...model.case.display import Display, Unit
from ..plots.figures import by_quantity
from ..text.kinds import kind_of
from ..text.wording import labelled

# Of all the curves of a page together. Plotly itself takes half of its 10 MB.
MOST_POINTS = 150_000
_MOST_CURVES = 24
_SHOWN_AT_FIRST = 7
_MOST_CABLE_ROWS = 400
# These follow from other columns.
_MINOR = ("vapor_density", "humidity_ratio")


@dataclass
class Chart:
    """`traces` and `layout` are Plotly's. Charts `in_time` are zoomed together."""

    title: str
    traces: list[dict[str, Any]]
    layout: dict[str, Any]
    in_time: bool = False
    height: int = 300
    limits: list[dict[str, Any]] = field(default_factory=list)


def numbers(values: Any, digits: int = 6) -> list[float | None]:
    return [float(f"{x:.{digits}g}") if np.isfinite(x) else None for x in np.asarray(values, dtype=float).tolist()]


def thinned(values: Floats, most: int) -> Any:
    """The rows of the lowest and the highest value in each of a number of stretches, so that no peak is lost."""
    if len(values) <= most:
        return slice(None)
    size = -(-2 * len(values) // most)
    stretches = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    rows = np.array([stretches.argmin(axis=1), stretches.argmax(axis=1)]) + size * np.arange(len(stretches))
    return np.unique(np.append(rows.clip(max=len(values) - 1), [0, len(values) - 1]))


@dataclass(frozen=True)
class TimeCharts:
    """Charts on one axis of time, which is a calendar where the run has dates."""

    display: Display
    end: float
    points_per_curve: int

    def _x(self, times: Any) -> list[float | None]:
        if calendar := self.display.calendar:  # Plotly counts milliseconds.
            first = (calendar.start - datetime.datetime(1970, 1, 1)).total_seconds()
            return [round(1000 * (first + time)) for time in np.asarray(times).tolist()]
        return numbers(self.display.unit(units.TIME, self.end)(np.asarray(times)), 7)

    def _axis(self) -> dict[str, Any]:
        axis: dict[str, Any] = {"range": self._x([0.0, self.end])}
        if (calendar := self.display.calendar) is None:
            return axis | {"title": {"text": f"time, {self.display.unit(units.TIME, self.end).name}"}}
        axis |= {"type": "date", "hoverformat": "%-d %b %Y %H:%M" if calendar.has_year else "%-d %b %H:%M"}
        # Plotly would name the year on which a typical one was laid.
        stops = [{"dtickrange": [None, 43_200_000], "value": "%H:%M<br>%-d %b"}, {"value": "%-d %b"}]
        return axis if calendar.has_year else axis | {"tickformatstops": stops}

    def curve(self, name: str, times: Floats, values: Floats, unit: Unit) -> dict[str, Any]:
        rows = thinned(values, self.points_per_curve)
        return {
            "name": name, "x": self._x(times[rows]), "y": numbers(unit(values[rows])),
            "mode": "lines+markers" if 2 < len(times) < 20 and self.display.calendar is None else "lines",
            "hovertemplate": f"%{{y:.4~g}} {unit.name}",
        }  # fmt: skip

    def chart(self, title: str, unit: Unit, traces: list[dict[str, Any]], height: int = 300) -> Chart:
        for trace in traces[_SHOWN_AT_FIRST:]:
            trace["visible"] = "legendonly"
        return Chart(labelled(title, unit.name), traces, {"xaxis": self._axis()}, True, height)

    def of_air(self, air: Mapping[str, Floats]) -> Iterator[Chart]:
        """Only what changes. The sketch gives the rest."""
        groups = {
            "Air temperature": ("outside_temperature", "temperature"),
            "Relative humidity": ("relative_humidity",),
        }
        groups |= {name.capitalize(): (name,) for name in ("equilibrium_moisture", "velocity", "flow")}
        for title, names in groups.items():
            names = tuple(name for name in names if name in air)
            if any(np.ptp(air[name]) > 1e-9 * np.abs(air[name]).max() for name in names):
                unit = self.display.unit(kind_of(names[0], self.display))
                labels = ["outside" if name.startswith("outside") else "entering" for name in names]
                curves = [
                    self.curve(label, air["time"], air[name], unit) for label, name in zip(labels, names, strict=True)
                ]
                yield self.chart(
                    title, unit, [curve | {"mode": "lines", "line": {"width": 1.2}} for curve in curves], 200
                )

    def of_fan(self, switches: Sequence[float]) -> Iterator[Chart]:
        """It starts and stops in turn at the `switches`."""
        if not switches:
            return
        times = np.array([0.0, *switches, self.end])
        running = np.append(np.arange(len(switches) + 1) % 2, len(switches) % 2).astype(float)
        hours = np.append(0, np.cumsum(np.diff(times) * running[:-1])) / 3600
        band = self.curve("running", times, running, Unit(""))
        band |= {"mode": "none", "line": {"shape": "hv"}, "fill": "tozeroy", "yaxis": "y2", "hoverinfo": "skip"}
        band |= {"hovertemplate": None, "fillcolor": "rgba(0, 114, 178, 0.3)"}
        total = self.curve("hours so far", times, hours, Unit("h")) | {"mode": "lines", "line": {"color": "#222"}}
        chart = self.chart("The fan's hours", Unit(""), [band, total], 200)
        chart.layout["yaxis2"] = {"overlaying": "y", "visible": False, "range": [0, 1], "fixedrange": True}
        yield chart

    def _band(self, fastest: Mapping[str, Any], slowest: Mapping[str, Any], unit: Unit) -> dict[str, Any]:
        times, values = (np.array([*fastest[name], *slowest[name][::-1]]) for name in ("time", "mean_moisture"))
        outline = {"name": "range of published curves", "x": self._x(times), "y": numbers(unit(values)), "mode": "none"}
        return outline | {"fill": "toself", "fillcolor": "rgba(0, 114, 178, 0.15)", "hoverinfo": "skip", "zorder": -1}

    def of_history(self, history: Mapping[str, Floats], summary: Mapping[str, Any]) -> Iterator[Chart]:
        is_bed, groups = "bed" in summary["case"], by_quantity(history, self.display)
        has_humidity = "relative_humidity" in groups
        for quantity, names in groups.items():
            values = np.concatenate([history[name] for name in names])
            values = values[np.isfinite(values)]
            is_constant = not values.size or np.ptp(values) <= 1e-9 * np.abs(values).max()
            is_switched = "fan" in groups and quantity in ("fan", "pressure_drop")  # Rows would miss most of its runs.
            if is_constant or is_switched or (quantity in _MINOR and has_humidity):
                continue
            if is_bed:  # A probe's air, centre and surface are all but its mean.
                names = sorted(names, key=lambda name: "." in name and ".mean_" not in name)
            unit = self.display.unit(kind_of(names[0], self.display), values)
            labels = (_label(name, quantity) for name in names[:_MOST_CURVES])
            curves = [
                self.curve(label, history["time"], history[name], unit)
                for label, name in zip(labels, names, strict=False)
            ]
            if is_bed and any(".mean_" in name for name in names):
                for curve, name in zip(curves, names, strict=False):
                    curve |= {"visible": "legendonly"} if "." in name and ".mean_" not in name else {}
            chart = self.chart(quantity.replace("_", " ").capitalize(), unit, curves)
            if quantity == "moisture" and (band := summary.get("moisture_band")):
                chart.traces.append(self._band(band["fastest"], band["slowest"], unit))
            chart.limits = list(_limits(quantity, summary, values, unit))
            yield chart

    def of_cables(self, history: Mapping[str, Floats], summary: Mapping[str, Any]) -> Iterator[Chart]:
        """The grain at each sensor's height, as colours over time. All cables share one scale."""
        cables, length = summary["case"].get("cables", ()), self.display.unit(units.LENGTH)
        column = next((name for name in ("mean_temperature", "mean_moisture") if name in history), "")
        rows = even_sample(len(history["time"]), _MOST_CABLE_ROWS)
        unit = self.display.unit(kind_of(column))
        readings = [
            unit(np.array([history[f"{cable['name']}_{n + 1}.{column}"][rows] for n in range(cable["sensors"])]))
            for cable in cables
        ]
        for cable, values in zip(cables, readings, strict=True):
            heights = length(cable["height"] + cable["spacing"] * np.arange(len(values)))
            trace = {
                "type": "heatmap", "name": cable["name"], "x": self._x(history["time"][rows]), "y": numbers(heights),
                "z": [numbers(row, 4) for row in values], "colorscale": "RdBu" if "temp" in column else "YlGnBu",
                "zmin": float(np.nanmin(np.vstack(readings))), "zmax": float(np.nanmax(np.vstack(readings))),
                "colorbar": {"thickness": 10, "orientation": "h", "len": 0.5},
                "hovertemplate": f"%{{y}} {length.name}: %{{z:.4~g}} {unit.name}",
            }  # fmt: skip
            chart = self.chart(f"{cable['name']}: {column.removeprefix('mean_')}", unit, [trace], 240)
            chart.layout["yaxis"] = {"title": {"text": f"height, {length.name}"}, "tickvals": numbers(heights, 3)}
            yield chart


def fan_chart(summary: Mapping[str, Any], display: Display) -> Iterator[Chart]:
    """The fans' curve and the bed's, with the point at which they meet."""
    if not (curves := summary.get("fan_curves")):
        return
    flows, fan, bed = (np.array(curves[name]) for name in ("flow", "fan", "bed"))
    across, up = display.unit(units.FLOW, flows), display.unit(units.PRESSURE, fan)
    common: dict[str, Any] = {"x": numbers(across(flows)), "mode": "lines"}
    working = np.array([summary.get("fan_flow") or summary.get("flow_when_full", summary["flow"])])
    point = {"x": numbers(across(working)), "y": numbers(up(np.interp(working, flows, fan)))}
    traces: list[dict[str, Any]] = [
        common | {"name": "fan" + "s" * (summary["case"]["fan"]["count"] > 1), "y": numbers(up(fan))},
        common | {"name": "bed", "y": numbers(up(bed))},
        point | {"name": "operating point", "mode": "markers", "marker": {"size": 11, "color": "#222"}},
    ]
    layout = {"xaxis": {"title": {"text": f"flow, {across.name}"}}, "yaxis": {"range": [0, 1.3 * float(up(fan.max()))]}}
    yield Chart(labelled("Static pressure", up.name), traces, layout)


def _label(name: str, quantity: str) -> str:
    words = name.removesuffix(quantity).replace(".", ": ").replace("center", "centre").replace("_", " ")
    return words.strip(": ") or quantity.replace("_", " ")


def _limits(quantity: str, summary: Mapping[str, Any], values: Floats, unit: Unit) -> Iterator[dict[str, Any]]:
    """A limit far above the curves would only flatten them."""
    case = summary["case"]
    goals = {"target": case.get("target", {}).get(quantity)}
    column, _, limit = case.get("time", {}).get("until", "  ").rsplit(" ", 2)
    goals["stop"] = float(limit) if column.endswith(quantity) else None
    limits = {}
    if quantity == "temperature":
        for name, words in (("safe_temperature", "safe"), ("seed_temperature", "safe for seed")):
            limits[words + ", as air" * (name in summary.get("limits_on_air", ()))] = summary.get(name)
    if quantity == "storage_used":
        limits["spoiled at"] = 1.0
    if quantity == "stress" and isinstance(strength := case["grain"].get("tensile_strength"), float):
        limits["tensile strength"] = strength
    near = {name: at for name, at in limits.items() if at is not None and at < values.max() + np.ptp(values)}
    for name, value in (goals | near).items():
        if value is not None:
            yield {"text": f"{name} {unit.as_given(value)}", "y": float(unit(value)), "isLimit": name in near}
