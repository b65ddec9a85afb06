"""Whole cases, drawn from all the features together. A new feature joins here. All numbers are made up."""

import copy
import datetime
from dataclasses import dataclass, field

import numpy as np
from courses import HOUR, Course, constant, drawn_course, drawn_weather
from equipment import equip

import grainfem

TOLERANCE = 0.01
# Every twenty seeds hold this mix.
KINDS = ("column", "bin", "dryer", "column", "kernel", "bin", "column", "bin", "dryer", "bin") * 2
KINDS = (*KINDS[:-2], "kernel", "plane")
HUKILL_IVES = {"model": "hukill-ives", "a": 2.2e4, "b": 15.0}
# The moistures at which each is dried or stored, and whether it has a law of respiration.
CROPS = {"wheat": (0.16, 0.25, True), "maize": (0.19, 0.33, True), "rough-rice": (0.17, 0.25, True)}
CROPS |= {"barley": (0.16, 0.24, False)}


@dataclass
class Drawn:
    """A case's `tables` in SI units, without the keys of [air] that follow `courses`."""

    seed: int
    kind: str
    tables: dict
    courses: dict[str, Course] = field(default_factory=dict)
    is_weather: bool = False
    # The heat, in J/kg, that a term of the user's own takes as a variable of that model goes from 0 to 1.
    reaction_heat: float = 0.0

    def document(self, folder):
        document = copy.deepcopy(self.tables)
        document["air"] |= {key: course.written() for key, course in self.courses.items()}
        if self.is_weather:
            start, path = datetime.datetime(2023, 10, 1), folder / f"weather_{self.seed}.csv"
            rows = zip(self.courses["temperature"].points, self.courses["relative_humidity"].points, strict=True)
            lines = [f"{start + datetime.timedelta(seconds=t)},{x},{100 * y:.0f}\n" for (t, x), (_, y) in rows]
            path.write_text("date,temperature (°C),relative humidity (%)\n" + "".join(lines), encoding="utf-8")
            del document["air"]["temperature"], document["air"]["relative_humidity"]
            document["air"]["weather"] = str(path)
        return document

    def model(self, *, is_rewritten=False):
        """Rewritten, its conduction is a term of the user's own."""
        if not self.reaction_heat:
            return None
        model, heat = grainfem.Model(), self.reaction_heat
        model.variable("reacted")

        def rate(at):
            return 2e-5 * np.exp((at.temperature - 30) / 25) * (1 - at.reacted)

        model.source("reacted")(rate)
        model.source("temperature")(lambda at: -heat * at.dry_density * rate(at))
        if is_rewritten:
            model.flux("temperature", replaces="conduction")(
                lambda at: -at["conductivity"] * at.gradient("temperature")
            )
        return model


class _Dice:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def between(self, low, high):
        return float(f"{self.random.uniform(low, high):.4g}")

    def chance(self, share):
        return bool(self.random.random() < share)

    def choice(self, *options):
        return options[self.random.integers(len(options))]


def draw(seed):
    dice, kind = _Dice(seed), KINDS[seed % len(KINDS)]
    crop = dice.choice(*CROPS)
    driest, wettest, respires = CROPS[crop]
    tables = {
        "physics": ["heat"] if kind != "dryer" and dice.chance(0.25) else ["heat", "moisture"],
        "grain": {"material": crop, "shape": "sphere"} if kind == "kernel" or dice.chance(0.5) else {"material": crop},
        "initial": {"temperature": dice.between(12, 34), "moisture": dice.between(driest, wettest)},
        "air": {},
        "solver": {"tolerance": 5 * TOLERANCE if kind == "plane" else TOLERANCE},
        "output": {"fields": False},
    }
    tables["physics"] += dice.choice([], [], ["spoilage"], ["respiration" if respires else "spoilage"])
    if dice.chance(0.15):
        tables["initial"]["germination"] = dice.between(0.85, 0.98)
    drawn = Drawn(seed, kind, tables)
    {"kernel": _kernel, "dryer": _dryer}.get(kind, _bed)(drawn, dice)
    _own_physics(drawn, dice)
    if kind == "plane":
        _store(drawn, dice)
    elif "bed" in tables and dice.chance(0.3):
        tables["solver"]["method"] = dice.choice("store", "isosurface")
    if "bed" in tables:
        _as_built(drawn, dice)
    elif kind == "kernel":
        _other_heating(drawn, dice)
    if kind in ("column", "dryer"):
        _shrinking_in_bulk(drawn, dice)
    _ecosystem(drawn, dice)
    equip(drawn, dice)
    return drawn


def _ecosystem(drawn, dice):
    tables, physics = drawn.tables, drawn.tables["physics"]
    if dice.chance(0.3):
        mite = {"name": "mite", "growth_rate": {"formula": "k * max(T - 7, 0) * RH", "k": dice.between(1e-7, 3e-7)}}
        tables["insects"] = dice.choice([{"name": "rice weevil"}], [{"name": "rusty grain beetle"}, mite])
    physics += ["mould"] * dice.chance(0.25)
    if "moisture" in physics and dice.chance(0.2):
        tables["grain"]["rewetting_gap"] = dice.between(0.003, 0.01)
    if "bed" in tables and CROPS[tables["grain"]["material"]][2] and "shrinkage" not in physics and dice.chance(0.3):
        physics.append("gases")


def _shrinking_in_bulk(drawn, dice):
    tables = drawn.tables
    has_one_load = not {"layers", "zones"} & {*tables.get("bed", ())}
    is_rigid = "curve" in tables.get("fan", ()) or tables["solver"].get("method") == "store"
    if "moisture" in tables["physics"] and has_one_load and not is_rigid and dice.chance(0.2):
        tables["physics"].append("shrinkage")
    if "bed" in tables and has_one_load and dice.chance(0.15):
        oven = {"absorbed_power": dice.between(0.01, 0.05), "penetration_depth": 1.0}
        tables |= dice.choice({"microwave": oven}, {"infrared": {"irradiance": 10.0, "absorptance": 0.8}})


def _other_heating(drawn, dice):
    tables = drawn.tables
    if "moisture" in tables["physics"] and dice.chance(0.5):
        tables["physics"].append("shrinkage")
        tables["grain"]["shrinkage"] = dice.between(0.5, 1)
    lamp = {"irradiance": dice.between(100, 400), "absorptance": 0.8} | dice.choice({}, {"penetration_depth": 3e-4})
    oven = {"absorbed_power": dice.between(50, 200), "penetration_depth": 0.01}
    batch = {"mass": dice.between(5, 20), "area": 0.25}
    tables |= dice.choice({}, {"infrared": lamp}, {"microwave": oven}, {"fluidized": batch})
    if "fluidized" not in tables and dice.chance(0.3):
        tables["surface"] = {"emissivity": 0.9, "radiant_temperature": dice.between(20, 60)}
    if dice.chance(0.2):
        tables["grain"]["anisotropy"] = {"conductivity": [1.0, 1.0, dice.between(1.3, 2)]}


def _as_built(drawn, dice):
    tables, bed = drawn.tables, drawn.tables["bed"]
    if "top" not in bed and "layers" not in bed and dice.chance(0.15):
        bed["headspace"] = {"roof": {"heat_transfer": dice.between(8, 25)}, "air_changes": dice.between(1e-4, 1e-3)}
    if drawn.kind != "plane":
        return
    if "inlets" not in bed and "zones" not in bed:
        duct = {"shape": dice.choice("round", "half-round"), "offset": round(0.6 * bed["radius"], 3), "diameter": 0.3}
        fines = {"offset": [0.0, 0.5], "fines": dice.between(0.02, 0.1)}
        bed |= dice.choice({}, {"hopper": dice.between(0.5, 2)}, {"ducts": [duct]}, {"zones": [fines]})
    bed |= {"anisotropy": dice.between(0.45, 0.7)} if dice.chance(0.4) else {}
    if dice.chance(0.3):
        spacing = round(0.3 * bed["height"], 3)
        tables["cables"] = [{"name": "c", "offset": 0.3, "height": spacing, "spacing": spacing, "sensors": 2}]
    elif "wall" in bed and dice.chance(0.6):
        bed["wall"] = [{"heat_transfer": 3.0, "azimuth": [1.0, 3.0]}, bed["wall"]]


def _store(drawn, dice):
    bed = drawn.tables["bed"]
    bed |= {"top": {"heat_transfer": dice.between(1, 5)}} if dice.chance(0.4) else {}
    bed |= {"natural_convection": True} if ("top" in bed or "wall" in bed) and drawn.tables.get("control") else {}
    if dice.chance(0.3):
        bed["zones"] = [{"offset": [0.0, round(0.3 * bed["radius"], 3)], "porosity": 0.33}]


def _own_physics(drawn, dice):
    tables = drawn.tables
    if dice.chance(0.25):
        decay = {"formula": "-k * exp(T / 30) * vitamin", "k": dice.between(1e-6, 1e-5)}
        tables["variables"] = [
            {"name": "clock", "rate": 1.0, "lives": "whole"},
            {
                "name": "vitamin",
                "initial": 40.0,
                "unit": "mg/kg",
                "rate": decay,
                "lives": dice.choice("inside", "whole"),
            },
        ]
    if "moisture" in tables["physics"] and dice.chance(0.2):
        law = {"formula": "D0 * exp(b * X - E / TK)", "D0": dice.between(2e-7, 8e-7), "b": 2.0, "E": 3000.0}
        table = {"RH": [0.1, 0.3, 0.6, 0.8, 0.95], "values": [0.05, 0.09, 0.145, 0.2, 0.32]}
        henderson = {"formula": "1 - exp(-a * (T + 56) * (100 * X)**2.3)", "a": 2.3e-5}
        tables["grain"] |= dice.choice({"diffusivity": law}, {"isotherm": table}, {"isotherm": henderson})
    if dice.chance(0.15):
        drawn.reaction_heat = dice.between(1e3, 5e3)


def _targets(drawn, dice, temperature, end):
    tables, has_moisture = drawn.tables, "moisture" in drawn.tables["physics"]
    goals = {"temperature": temperature} if dice.chance(0.5) else {}
    if has_moisture and dice.chance(0.5):
        goals["moisture"] = round(tables["initial"]["moisture"] * dice.between(0.8, 0.97), 4)
    tables["time"] = {"end": end, "every": end / dice.choice(1, 4, 25)}
    if goals:
        tables["target"] = goals
    if dice.chance(0.35):
        sign = "below" if temperature < tables["initial"]["temperature"] else "above"
        stops = [f"mean temperature {sign} {temperature}"]
        if drawn.kind != "kernel":
            stops += [f"{'warmest' if sign == 'below' else 'coldest'} temperature {sign} {temperature}"]
        stops += [f"mean moisture below {0.95 * tables['initial']['moisture']:.4g}"] * has_moisture
        tables["time"]["until"] = dice.choice(*stops)


def _kernel(drawn, dice):
    end, random = dice.choice(1, 3, 8) * HOUR, dice.random
    drawn.courses["temperature"] = drawn_course(random, "temperature", 30, 70, end)
    drawn.courses["humidity_ratio"] = drawn_course(random, "humidity_ratio", 0.003, 0.015, end)
    drawn.courses["velocity"] = drawn_course(random, "velocity", 0.3, 2, end)
    if dice.chance(0.3):
        drawn.tables["physics"] += ["stress"] * (drawn.tables["grain"]["material"] != "barley")
    _targets(drawn, dice, dice.between(36, 45), end)


def _bed(drawn, dice):
    tables, height = drawn.tables, dice.between(1, 5)
    end = dice.choice(12, 24) * HOUR if drawn.kind == "plane" else dice.choice(24, 48, 96) * HOUR
    size = (
        {"shape": "column", "area": 12.0} if drawn.kind == "column" else {"shape": "bin", "radius": dice.between(2, 4)}
    )
    bed = tables["bed"] = size | {"height": height, "resistance": dict(HUKILL_IVES)}
    bed |= {"packing": dice.between(1.1, 1.5)} if dice.chance(0.5) else {}
    bed |= {"fan_efficiency": dice.between(0.4, 0.7)} if dice.chance(0.7) else {}
    _outside_air(drawn, dice, end)
    _fan(drawn, dice, end)
    _loads(drawn, dice, end)
    _controls(drawn, dice)
    _targets(drawn, dice, round(tables["initial"]["temperature"] - dice.between(2, 8), 1), end)
    if dice.chance(0.5):
        prices = tables["prices"] = {"electricity": "0.15 $/kWh", "grain": "200 $/t"}
        prices |= {"fuel": "0.08 $/kWh", "heater_efficiency": 0.9} if "heater" in drawn.courses else {}
        prices |= {"moisture": dice.between(0.16, 0.25)}


def _outside_air(drawn, dice, end):
    random, courses = dice.random, drawn.courses
    if dice.chance(0.2):
        courses |= drawn_weather(random, end)
        drawn.is_weather = True
    else:
        coldest = dice.between(-8, 12)
        courses["temperature"] = drawn_course(random, "temperature", coldest, coldest + 14, end)
        courses["relative_humidity"] = drawn_course(random, "relative_humidity", 0.4, 0.85, end)
    if dice.chance(0.25):
        courses["heater"] = drawn_course(random, "temperature", 30, 45, end, ("constant", "steps", "ramp"))


def _fan(drawn, dice, end):
    tables, courses, bed = drawn.tables, drawn.courses, drawn.tables["bed"]
    area, speed = bed.get("area") or np.pi * bed["radius"] ** 2, dice.between(0.02, 0.15)
    match dice.choice("curve", "warming", "signal", "signal", "off"):
        case "curve":
            flow = round(area * speed, 3)
            drop = round(bed["height"] * HUKILL_IVES["a"] * speed**2 / np.log1p(HUKILL_IVES["b"] * speed))
            tables["fan"] = {"curve": [[0.0, 2.0 * drop], [flow, 1.2 * drop], [2 * flow, 0.0]]}
            tables["fan"] |= {"warms_air": False} if dice.chance(0.3) else {}
        case "warming":
            tables["fan"] = {"warms_air": True}
            pauses = Course("velocity", ((0.0, speed), (end / 8, 0.0)), True, end / 3)
            courses["velocity"] = dice.choice(constant("velocity", speed), pauses)
        case "signal":
            courses["velocity"] = drawn_course(dice.random, "velocity", 0.2 * speed, speed, end)
        case "off":
            courses["velocity"] = Course("velocity", ((0.0, 0.0), (0.7 * end, speed)), True)


def _loads(drawn, dice, end):
    tables, bed, height = drawn.tables, drawn.tables["bed"], drawn.tables["bed"]["height"]

    def lot():
        moisture = round(tables["initial"]["moisture"] * dice.between(0.85, 1.15), 4)
        return {"temperature": dice.between(8, 34)} | (
            {"moisture": moisture} if "moisture" in tables["physics"] else {}
        )

    if drawn.kind == "plane":
        bed |= dice.choice({"wall": {"heat_transfer": 10.0}}, {"peak": 0.8}, {"inlets": [{"side": "floor", "to": 1.2}]})
    elif dice.chance(0.35):
        times = np.sort(dice.random.uniform(0.1, 0.8, dice.choice(1, 2)) * end).round().tolist()
        bed["layers"] = [{"time": time, "depth": round(height * 0.3, 3)} | lot() for time in times]
    elif dice.chance(0.3):
        bed["zones"] = [{"height": [round(0.4 * height, 3), round(0.7 * height, 3)]} | lot()]
    if dice.chance(0.6):
        tables["probes"] = [{"name": "p", "height": round(height * dice.choice(0.2, 0.55, 0.9), 3)}]


def _controls(drawn, dice):
    tables, rules = drawn.tables, []
    if "heater" not in drawn.courses and dice.chance(0.45):
        quantity = dice.choice("temperature", "relative_humidity")
        seen = drawn.courses[quantity](np.linspace(0, 24 * HOUR, 200))
        low, band = float(np.quantile(seen, dice.between(0.1, 0.7))), 1.0 if quantity == "temperature" else 0.04
        rules.append({"quantity": quantity, "on_below": round(low + band / 7, 4), "off_above": round(low + band, 4)})
    if "probes" in tables and dice.chance(0.4):
        low = dice.between(1, 4) if (is_relative := dice.chance(0.5)) else dice.between(10, 22)
        rules.append({"probe": "p", "on_above": low + 3, "off_below": low, "relative_to_inlet": is_relative})
    if rules:
        tables["control"] = rules


def _dryer(drawn, dice):
    tables = drawn.tables
    tables["air"] = {"temperature": dice.between(0, 25), "relative_humidity": dice.between(0.4, 0.85)}
    sections = []
    for name in ("upper", "lower")[: dice.choice(1, 2)]:
        flow = dice.choice("cross", "cross", "concurrent")
        air = {dice.choice("temperature", "heater"): dice.between(45, 90), "velocity": dice.between(0.2, 0.5)}
        sections.append({"name": name, "flow": flow, "length": dice.between(0.6, 2), "air": air})
    if len(sections) == 2 and dice.chance(0.5):
        sections.insert(1, {"name": "rest", "flow": "none", "length": dice.between(1, 3)})
    if dice.chance(0.5):
        sections.append({"name": "cooler", "flow": "cross", "length": 1.0, "air": {"velocity": 0.3}})
        if sections[0]["flow"] == "cross" and dice.chance(0.4):
            sections[0]["recirculation"] = {"from": "cooler", "share": 0.3}
    tables["dryer"] = {"thickness": 0.3, "width": 2.0, "resistance": dict(HUKILL_IVES), "sections": sections}
    tables["dryer"] |= {"throughput": dice.between(0.2, 0.6), "fan_efficiency": dice.between(0.5, 0.8)}
    if dice.chance(0.3):
        tables["target"] = {"moisture": round(0.9 * tables["initial"]["moisture"], 4)}
        if dice.chance(0.5):
            del tables["dryer"]["throughput"]
