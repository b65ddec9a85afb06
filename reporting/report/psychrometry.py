"""The air's path through a bed, on a psychrometric chart."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...model import units
from ...model.air import moist
from ...model.arrays import Floats
from ...model.case.display import Display
from .charts import Chart, numbers

_MOST_STATES = 1500
_HUMIDITIES = (0.1, 0.2, 0.4, 0.6, 0.8, 1.0)
_GREY = "#8a8a8a"


def psychrometric_chart(
    history: Mapping[str, Floats], air: Mapping[str, Floats], summary: Mapping[str, Any], display: Display
) -> tuple[Chart, str] | None:
    """With a sentence on it. None unless the air takes up water while the fan runs."""
    if "outlet_humidity_ratio" not in history or "humidity_ratio" not in air or "temperature" not in air:
        return None
    times = history["time"]
    entering = {name: np.interp(times * (1 - 1e-9), air["time"], values) for name, values in air.items()}
    is_running = (history.get("pressure_drop", 1.0) != 0) & (times > 0)  # A fluidized bed has no such column.
    pickup = (history["outlet_humidity_ratio"] - entering["humidity_ratio"]) * is_running
    if pickup.max() <= 1e-5:
        return None
    # The row at which the air takes up about what it takes up on average, while it dries.
    row = int(np.abs(np.where(pickup > 0, pickup, np.inf) - pickup[pickup > 0].mean()).argmin())
    humidity = entering["humidity_ratio"][row]
    path = {"outside": (entering["outside_temperature"][row], humidity)} if "outside_temperature" in air else {}
    path["entering"] = entering["temperature"][row], humidity
    is_column = (summary["case"].get("bed") or {}).get("shape") == "column"
    probes = summary["case"]["probes"] if is_column else []
    for probe in sorted(probes, key=lambda probe: probe["height"] * history["pressure_drop"][row]):
        name = probe["name"]
        path[name + " "] = history[f"{name}.air_temperature"][row], history[f"{name}.air_humidity_ratio"][row]
    path["leaving"] = history["outlet_temperature"][row], history["outlet_humidity_ratio"][row]

    rows = np.flatnonzero(is_running)[:: 1 + int(is_running.sum()) // _MOST_STATES]
    states = {
        "entering, at each row": np.array([entering[name][rows] for name in ("temperature", "humidity_ratio")]),
        "leaving, at each row": np.array(
            [history[f"outlet_{name}"][rows] for name in ("temperature", "humidity_ratio")]
        ),
        "its path": np.array(list(path.values())).T,
    }
    across, up = display.unit(units.TEMPERATURE), display.unit(units.HUMIDITY_RATIO)
    hover = f"%{{x:.1f}} {across.name}, %{{y:.3~g}} {up.name}"
    traces: list[dict[str, Any]] = [
        {"name": name, "x": numbers(across(state[0])), "y": numbers(up(state[1])), "mode": "markers"}
        | {"marker": {"size": 5, "opacity": 0.6}, "hovertemplate": hover}
        for name, state in states.items()
    ]
    labels = [name if name in ("outside", "entering", "leaving") else "" for name in path]
    places = [{"outside": "bottom center", "entering": "bottom center"}.get(name, "top left") for name in path]
    traces[-1] |= {"mode": "lines+markers+text", "text": labels, "textposition": places, "customdata": list(path)}
    traces[-1] |= {"line": {"color": "#222"}, "marker": {"size": 9}, "hovertemplate": f"%{{customdata}}: {hover}"}

    temperatures, humidities = np.hstack(list(states.values()))
    margin = 3 + 0.15 * np.ptp(temperatures)
    span, top = (temperatures.min() - margin, temperatures.max() + margin), 1.2 * humidities.max()
    curves, marks = _humidity_curves(span, top, summary["case"]["air"]["pressure"], display)
    layout = {
        "xaxis": {"title": {"text": f"temperature, {across.name}"}, "range": numbers(across(np.array(span)))},
        "yaxis": {"range": [0, float(up(top))]},
        "annotations": marks,
        "hovermode": "closest",
    }
    when = display.as_given(times[row], units.TIME)
    sentence = f"The path is that after {when}. The grey curves are of equal relative humidity."
    return Chart(f"Humidity ratio, {up.name}", [*traces, *curves], layout, height=420), sentence


def _humidity_curves(
    span: tuple[float, float], top: float, pressure: float, display: Display
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    across, up = display.unit(units.TEMPERATURE), display.unit(units.HUMIDITY_RATIO)
    temperature, curves, marks = np.linspace(*span, 120), list[dict[str, Any]](), []
    for share in _HUMIDITIES:
        ratio = moist.humidity_ratio(
            np.minimum(share * moist.saturation_over_water(temperature), 0.9 * pressure), pressure
        )
        line = {"color": _GREY, "width": 1.6 if share == 1 else 0.7}
        curves.append({"x": numbers(across(temperature)), "y": numbers(up(ratio)), "mode": "lines", "line": line})
        curves[-1] |= {"showlegend": False, "hoverinfo": "skip"}
        if (inside := np.flatnonzero(ratio[:-5] < 0.94 * top)).size:
            place = {"x": float(across(temperature[inside[-1]])), "y": float(up(ratio[inside[-1]]))}
            style = {"showarrow": False, "bgcolor": "white", "font": {"size": 11, "color": "#666"}}
            marks.append(place | style | {"text": f"{100 * share:.0f} %"})
    return curves, marks
