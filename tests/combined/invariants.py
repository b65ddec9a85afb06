"""What must hold of any case. Each function yields a sentence for each breach that it finds."""

import copy
import math
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
from drawing import draw
from plain_fan import PlainFan, density, depth_at, gradient, saturation

import grainfem
from grainfem.model.case.fingerprints import fingerprint

# These are of the case alone, and have no error.
EXACT = ("bed_volume", "grain_mass", "dry_mass", "loaded_moisture")
# These say how a run went, or repeat its case.
NO_RESULTS = ("case", "fingerprint", "timings", "display", "sources", "notes")
_LATER = ("layers", "stirring", "unloading")
_MAY_NOT_BIND = ("least_on", "least_off", "lockout_below")
CONTRADICTIONS = (
    ("out of control", "keeps to the end"),
    ("mean moisture does not reach", "wettest grain gets there"),
    ("mean temperature does not reach", "last grain gets there"),
    ("mean temperature stays below", "last grain gets there"),
    ("never started the fan", "runs for"),
    ("out of control", "reached its end"),
    ("has lost [^.]* of water", "has gained"),
)


def breaches(seed, folder):
    drawn = draw(seed)
    try:
        result = grainfem.run(document := drawn.document(folder), folder / "first", model=drawn.model())
    except grainfem.GrainfemError as error:
        return [f"it fails: {error}"]
    found = [*_of_order(result), *_of_sentences(result), *_of_rows(drawn, result)]
    if drawn.kind == "dryer":
        found += _of_dryer(drawn, result.summary)
    elif drawn.kind != "kernel":
        found += [*_of_fan(drawn, result), *_of_sums(drawn, result), *_of_airflow(drawn, document, result)]
    found += _of_next_stage(drawn, document, result, folder / "first")
    return [*found, *_of_rewriting(drawn, result, folder), *_of_keys(drawn, document, result)]


def _number(entry):
    return entry.get("value", entry.get("dry_basis")) if isinstance(entry, dict) else entry


def _differs(name, found, expected, share=1e-6, least=1e-9):
    if found is None or not math.isclose(_number(found), expected, rel_tol=share, abs_tol=least):
        yield f"{name} is {_number(found)}, and should be {expected:.6g}"


def _allowed(summary, name):
    """What the tolerance allows an answer or a column, or its own estimate if that is more."""
    error = summary["errors"].get(name, 0.0)
    return error * max(1.0, summary["case"]["solver"]["tolerance"] / max(summary["error_estimate"], 1e-300))


def _text(result):
    return " ".join([*result.answers.values(), *result.summary["warnings"]])


def _of_order(result):
    """The answers that lie in order by their very meaning."""
    summary, last = result.summary, {name: values[-1] for name, values in result.history.items()}
    values = {name: _number(entry) for name, entry in (summary | last).items()}
    for name in (name for name in summary if name.startswith("time_to") and summary[name] is None):
        values[name] = math.inf
    for chain in (
        ("driest_layer", "mean_moisture", "wettest_layer"),
        ("coldest_spot", "mean_temperature", "warmest_spot", "hottest_grain"),
        ("time_to_target_moisture", "time_to_target_moisture_everywhere"),
        ("time_to_target_temperature", "time_to_target_temperature_everywhere"),
        ("mean_storage_used", "worst_storage_used"),
        ("mean_dry_matter_loss", "worst_dry_matter_loss"),
        ("worst_germination", "mean_germination"),
        *((f"mean_{name}", f"worst_{name}") for name in ("rice_weevil", "mite", "insect_survival", "mould_time")),
        ("mean_carbon_dioxide", "highest_carbon_dioxide"),
        ("worst_aflatoxin_time", "worst_mould_time", "time"),
    ):
        for low, high in pairwise(chain):
            slack = max(1e-9, _allowed(summary, low) * low.endswith(("spot", "layer")), _allowed(summary, high) / 10)
            if low in values and high in values and values[low] > values[high] + slack:
                yield f"{low} is {values[low]:.6g}, above {high}, {values[high]:.6g}"
    if "time_to_spoilage" in summary and (summary["time_to_spoilage"] is None) != (summary["worst_storage_used"] < 1):
        yield "time_to_spoilage and worst_storage_used disagree"
    if not summary["tolerance_met"]:
        yield f"the tolerance is not met: {summary['warnings'][0]}"
    if max(summary["energy_balance"], summary["water_balance"]) > 1e-5:
        yield f"the balances are off by {summary['energy_balance']:.2g} and {summary['water_balance']:.2g}"


def _of_sentences(result):
    text = _text(result)
    for pair in CONTRADICTIONS:
        if all(re.search(words, text) for words in pair):
            yield f"it says both {pair[0]!r} and {pair[1]!r}"
    if found := re.search(r".{0,30}(\bnan\b|\binf\b|None|\$[\d.]+e-|\b1 (starts|warnings)|-0\.0* ).{0,20}", text):
        yield f"it says {found[0]!r}"


def _of_rows(drawn, result):
    """No row and no probe is dropped."""
    if not all(np.isfinite(values).all() for values in result.history.values()):
        yield "the history has a value that is no number"
    if drawn.kind != "dryer":
        asked = np.arange(0, result.times[-1] * (1 - 1e-9), drawn.tables["time"]["every"])
        if len(result.times) != len(asked) + 1 or not np.allclose(result.times[:-1], asked):
            yield f"the rows are at {result.times}"
    if ("probes" in drawn.tables) != ("p.mean_temperature" in result.history):
        yield "the probe has no column"
    if "gases" in drawn.tables["physics"]:  # Each mole of oxygen gives one of carbon dioxide, and both move alike.
        yield from _differs("the gases", result["mean_oxygen"][-1] + result["mean_carbon_dioxide"][-1], 0.2099, 2e-3)
    if "variables" in drawn.tables and "layers" not in drawn.tables.get("bed", {}):
        yield from _differs("mean_clock", result["mean_clock"][-1], result.times[-1])


def _of_fan(drawn, result):
    summary, end, rules = result.summary, result.times[-1], drawn.tables.get("control", [])
    if not end:
        return
    fan, switches = PlainFan(drawn, end), summary.get("fan_switches", [0.0])
    is_on = np.searchsorted(switches, fan.times) % 2 == 1
    # Where the air barely touches a threshold, the two formulas for it may disagree.
    surely, perhaps = fan.permit(rules, -0.02), fan.permit(rules, 0.02)
    least = {key: rule[key] for rule in rules for key in ("least_on", "least_off") if key in rule}
    reads_inlet = any("on_below" in rule and "sensor" not in rule for rule in rules)
    if reads_inlet and drawn.kind == "plane" and "fan" in drawn.tables:
        surely, perhaps = np.zeros_like(surely), np.ones_like(surely)
    for key, duration in least.items():
        if (np.diff(switches)[key == "least_off" :: 2] < duration * (1 - 1e-9)).any():
            yield f"the fan breaks {key}"
        # Such a time keeps it on, or off, beyond what its rules ask.
        surely, perhaps = surely & (key == "least_on"), perhaps | (key == "least_on")
    for rule in (rule for rule in rules if "probe" in rule):
        yield from () if least else _of_probe_rule(drawn, result, rule, fan, surely)
        surely = np.zeros_like(surely)
    if (wrong := np.count_nonzero((is_on & ~perhaps) | (~is_on & surely))) > len(switches) + 2:
        yield f"the fan is in the wrong state for {wrong * fan.step / 3600:.3g} h"
    blur = fan.step * (len(switches) + 20)
    yield from _differs(
        "fan_hours", summary["fan_hours"], fan.step * (is_on & (fan.drop > 0)).sum() / 3600, 1e-3, blur / 3600
    )
    # The plain code knows only a rigid column, and a heater that is fully on.
    if {drawn.kind, *drawn.tables["physics"], *drawn.tables["air"]} & {"plane", "shrinkage", "chiller", "humidistat"}:
        return
    yield from _differs("pressure_drop", summary["pressure_drop"], (fan.drop * is_on).max(), 2e-3)
    yield from _differs("fan_power", summary["fan_power"], (fan.power * is_on).max(), 2e-3)
    yield from _differs("fan_energy", summary["fan_energy"], fan.step * fan.power @ is_on, 2e-3, blur * fan.power.max())
    if "heater" in drawn.courses or "heater_rise" in drawn.tables["air"]:
        yield from _differs(
            "heater_energy", summary["heater_energy"], fan.step * fan.heat @ is_on, 2e-3, blur * fan.heat.max()
        )


def _of_airflow(drawn, document, result):
    """It gives the pressure of a run whose fan has always had one flow."""
    is_steady = (course := drawn.courses.get("velocity")) and len(course.points) == 1 and not course.amplitude
    if is_steady and result.summary["fan_hours"] and not drawn.tables["bed"].keys() & {"layers", "unloading"}:
        found = grainfem.airflow(document, model=drawn.model()).summary
        yield from _differs(
            "the airflow's pressure_drop", found["pressure_drop"], result.summary["pressure_drop"], 0.03
        )


def _of_probe_rule(drawn, result, rule, fan, is_permitted):
    """At each row, outside the rule's band."""
    bed, rows = drawn.tables["bed"], np.searchsorted(fan.times, result.times[1:]) - 1
    reading = result["p.mean_temperature"][1:] - rule["relative_to_inlet"] * fan.temperature[rows]
    is_in = depth_at(bed, fan.times[rows]) >= drawn.tables["probes"][0]["height"]
    must_run = is_in & is_permitted[rows] & (reading > rule["on_above"] + 0.3)
    must_rest = ~is_in | (reading < rule["off_below"] - 0.3)
    for row in np.flatnonzero(np.where(result["fan"][1:], must_rest, must_run))[:1]:
        yield f"the probe's rule is broken at {result.times[row + 1]:g} s"


def _over_all_grain(result, column):
    """At the end, with the grain that was drawn off."""
    lots, left = result.summary.get("unloaded", ()), result[column][-1]
    return left + sum(lot["share"] * (lot[column] - left) for lot in lots)


def _of_sums(drawn, result):
    tables, summary, end = drawn.tables, result.summary, result.times[-1]
    bed, loaded = tables["bed"], tables["initial"]["moisture"]
    depth = bed["height"] if "unloading" in bed else depth_at(bed, end * (1 - 1e-13))
    lots = [(layer["depth"], layer) for layer in bed.get("layers", ()) if layer["time"] < end]
    lots += [(zone["height"][1] - zone["height"][0], zone) for zone in bed.get("zones", ()) if "moisture" in zone]
    loaded += sum(size * (lot.get("moisture", loaded) - loaded) for size, lot in lots) / depth
    # The layers of rice do not all hold the moisture that is typed.
    loaded *= (
        result["mean_moisture"][0] / tables["initial"]["moisture"]
        if "moisture" in tables["physics"] and "zones" not in bed
        else 1
    )
    loaded = result["mean_moisture"][0] if "moisture" in tables["physics"] and "zones" in bed else loaded
    if not bed.keys() & {"peak", "hopper", "ducts"}:
        yield from _differs(
            "bed_volume", summary["bed_volume"], depth * (bed.get("area") or np.pi * bed["radius"] ** 2)
        )
    dry = summary["grain_mass"] / (1 + loaded)
    final = _over_all_grain(result, "mean_moisture") if "moisture" in tables["physics"] else loaded
    lost = dry * _over_all_grain(result, "mean_dry_matter_loss") if "mean_dry_matter_loss" in result.history else 0
    if "moisture" in tables["physics"]:
        yield from _differs("water_removed", summary["water_removed"], dry * (loaded - final), 1e-5, 1e-8 * dry)
    if lost:
        yield from _differs("dry_matter_lost", summary.get("dry_matter_lost"), lost, 0.005)
    if prices := tables.get("prices"):
        paid_for = min(loaded, prices["moisture"])
        electricity = summary["fan_energy"] + summary.get("chiller_energy", 0)
        cost = (0.15 * electricity + 0.08 / 0.9 * summary.get("heater_energy", 0)) / 3.6e6
        cost += 0.2 * (dry * (1 + paid_for) - (dry - lost) * (1 + min(final, paid_for)))
        yield from _differs("cost", summary["cost"], cost, 0.005, 1e-6 * dry)


def _of_dryer(drawn, summary):
    dryer, outside, sections = drawn.tables["dryer"], drawn.tables["air"], summary["sections"]
    vapor, taken_up = outside["relative_humidity"] * saturation(outside["temperature"]), 0.0
    for section in (section for section in dryer["sections"] if "air" in section):
        found, air, name = sections[section["name"]], section["air"], section["name"]
        taken_up += found["dry_air"] * (found["exhaust_humidity_ratio"] - found["inlet_humidity_ratio"])
        is_cross = section["flow"] == "cross"
        flow = air["velocity"] * dryer["width"] * (section["length"] if is_cross else dryer["thickness"])
        drop = gradient(air["velocity"]) * (dryer["thickness"] if is_cross else section["length"])
        yield from _differs(f"the pressure_drop of {name}", found["pressure_drop"], drop)
        if "recirculation" not in section:
            entering = air.get("temperature") or air.get("heater") or outside["temperature"]
            cold = flow * density(entering, vapor) / density(outside["temperature"], vapor)
            yield from _differs(
                f"the fan_power of {name}", found["fan_power"], drop * cold / dryer["fan_efficiency"], 1e-4
            )
    if "prices" in drawn.tables:
        hourly = (0.15 * summary["fan_power"] + 0.08 * summary["heater_power"]) / 1000
        yield from _differs("cost_per_hour", summary["cost_per_hour"], hourly)
    if "circulation" in dryer:  # Its exhausts are those of the last pass alone.
        held = summary["throughput"] * summary["batch_time"]
        yield from _differs("batch_time", summary["batch_time"], dryer["passes"] * held / dryer["circulation"])
    else:
        yield from _differs("evaporation", summary["evaporation"], taken_up, 0.01)
    yield from _differs(
        "outlet_throughput", summary["outlet_throughput"], summary["throughput"] - summary["evaporation"]
    )


def _of_next_stage(drawn, document, result, folder):
    """A column that is filled with the grain of any run starts with that run's last means."""
    following = {key: document[key] for key in ("grain", "variables", "insects") if key in document}
    following |= {"initial": {"result": str(folder)}, "bed": {"shape": "column", "height": 1.0}, "time": {"end": 60}}
    following |= {"air": {"temperature": 15, "relative_humidity": 0.6, "velocity": 0}, "solver": {"tolerance": 0.1}}
    following["grain"] = {key: value for key, value in following["grain"].items() if key != "anisotropy"}
    try:
        second = grainfem.run(following, model=drawn.model())
    except grainfem.GrainfemError as error:
        yield f"the next stage fails: {error}"
        return
    for name in (name for name in second.history if name.startswith("mean_") and name in result.history):
        yield from _differs(f"the next stage's first {name}", second[name][0], result[name][-1], 2e-3, 1e-4)


def _of_rewriting(drawn, result, folder):
    """With other rows, each signal written in another way, and another future after the end."""
    if drawn.kind == "dryer":
        return
    random, ended, time = np.random.default_rng(drawn.seed), float(result.times[-1]), drawn.tables["time"]
    has_stopped = ended < time["end"]
    other = replace(drawn, tables=copy.deepcopy(drawn.tables), is_weather=False)
    future, end = max(1.25 * ended, 0.01 * time["end"]), time["end"] * (1 + 0.5 * has_stopped)
    is_steady = "fan" in drawn.tables  # It must stay a fan that is on or off.
    other.courses = {
        key: course.with_other_future(future, 0.0 if is_steady and key == "velocity" else 0.9 * course.points[0][1])
        for key, course in drawn.courses.items()
    }
    for layer in (layer for layer in other.tables.get("bed", {}).get("layers", ()) if layer["time"] > future):
        layer["temperature"] = 5.0
    document = other.document(folder)
    for key, course in other.courses.items():
        document["air"][key] = course.rewritten(random, end, folder / f"{key}_{drawn.seed}.csv")
    document["time"] = {key: time[key] for key in ("until",) if key in time}
    document["time"] |= {"end": end, "outputs": [*np.sort(random.uniform(0.05, 1, 3) * end).tolist(), end]}
    try:
        again = grainfem.run(document, model=drawn.model(is_rewritten=True))
    except grainfem.GrainfemError as error:
        yield f"rewritten, it fails: {error}"
        return
    if has_stopped and again.times[-1] > future:
        yield f"rewritten, it ends at {again.times[-1]:g} s and not {ended:g} s"
        return
    first, second = (
        {name: values[-1] for name, values in run.history.items()} | run.summary for run in (result, again)
    )
    for name in (name for name in (*result.summary["errors"], *EXACT) if name in first):
        # The last row's values move with the time of a stop, which has its own error.
        if has_stopped and not name.endswith("_time") and not name.startswith("time_to") and name not in EXACT:
            continue
        one, two = (_number(found.get(name)) for found in (first, second))
        one, two = (ended if value is None else value for value in (one, two))
        allowed = _allowed(result.summary, name) + _allowed(again.summary, name) + 1e-9 * abs(one)
        if abs(one - two) > allowed:
            yield f"rewritten, {name} is {two:.6g} and not {one:.6g}, with {allowed:.2g} allowed"


def typed_keys(table, path=()):
    """The path of each key. A signal or a law is one key, and so is each key of a listed table."""
    for name, value in enumerate(table) if isinstance(table, list) else table.items():
        is_list = isinstance(value, list) and isinstance(value[0], dict)
        is_table = isinstance(value, dict) and (not path or isinstance(name, int) or name in ("air", "wall"))
        yield from typed_keys(value, (*path, name)) if is_list or is_table else [(*path, name)]


def scaled(value, factor):
    """With its numbers times a factor, but not the times of a signal."""
    if isinstance(value, dict):
        points = {key: [[t, x * factor] for t, x in value[key]] for key in value.keys() & {"steps", "ramp"}}
        return value | (points or {key: scaled(item, factor) for key, item in value.items() if key != "period"})
    if isinstance(value, list):
        return [scaled(item, factor) for item in value]
    if isinstance(value, str):
        return re.sub(r"(?<![\w/-])\d+\.?\d*(?= |$)", lambda number: repr(float(number[0]) * factor), value)
    return not value if isinstance(value, bool) else value * factor


def with_scaled(document, path, factor):
    changed = table = copy.deepcopy(document)
    for name in path[:-1]:
        table = table[name]
    table[path[-1]] = scaled(table[path[-1]], factor)
    return changed


def _of_keys(drawn, document, result):
    """Every key changes the fingerprint. One of them, which the seed picks, changes a result or draws a warning."""
    paths = [path for path in typed_keys(document) if with_scaled(document, path, 1.001) != document]
    for path in paths:
        try:
            changed = grainfem.load(with_scaled(document, path, 0.999), model=drawn.model())
            if fingerprint(changed) == result.summary["fingerprint"]:
                yield f"{path} does not change the fingerprint"
        except grainfem.InputError:
            continue
    # A stop may come before the end, the first row or a load, which then cannot matter.
    has_stopped = result.summary.get("stop_time") is not None or "runaway_time" in result.summary
    forestalled = [("time", "end"), ("time", "every"), *(("bed", key) for key in _LATER)] * has_stopped
    paths = [path for path in paths if path[0] not in ("solver", "output") and path[:2] not in forestalled]
    paths = [path for path in paths if path[-1] not in _MAY_NOT_BIND]
    path = paths[np.random.default_rng(drawn.seed).integers(len(paths))]
    others = (with_scaled(document, path, factor) for factor in (0.9, 1.3, 0.3, 3.0))
    if not any(_is_noticed(other, drawn.model(), path, result) for other in others):
        yield f"{path} changes nothing, and draws no warning"


def _is_noticed(document, model, path, result):
    try:
        changed = grainfem.run(document, model=model)
    except grainfem.InputError:
        return True
    if any(str(path[-1]) in warning and str(path[0]) in warning for warning in changed.summary["warnings"]):
        return True
    results = [{key: value for key, value in run.summary.items() if key not in NO_RESULTS} for run in (result, changed)]
    is_same = all(np.array_equal(values, changed.history.get(name)) for name, values in result.history.items())
    return not is_same or results[0] != results[1] or _text(result) != _text(changed)
