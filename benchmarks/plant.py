"""Cables, strategies and dryers in service, as whole commands."""

import json
import shutil
import sys
from pathlib import Path

import problems
from measuring import at_least, at_most, case_file, cost_of, note
from real_cases import ROOT, run

sys.path.append(str(ROOT / "scripts"))


def cables(folder):
    """The shipped log has a hot spot at centre_4. The clean one is made in the same way, without it."""
    import made_up_cables

    for name in ("cable_bin.toml", "cable_log.csv", "fan_log.csv", "three_seasons.csv"):
        shutil.copy(ROOT / "cases" / name, folder)
    made_up_cables.write_log(Path(folder, "clean.csv"), *made_up_cables.readings(), seed=1)
    for log, hot_spots in (("cable_log.csv", {"centre_4"}), ("clean.csv", set())):
        command = ["grainfem", "monitor", Path(folder, "cable_bin.toml"), "-o", Path(folder, "out")]
        changes = ["--set", f"initial.cables={log}", "--set", "monitor.forecast={}"]
        cost = cost_of([*command, *changes], repeats=1, status=(0, 1))
        at_most(f"{log}: three keys fitted to 18 sensors over six months", cost.seconds, 300)
        summary = json.loads(Path(folder, "out/monitor.json").read_text())
        at_most("sensors that are named wrongly, or not at all", len(hot_spots ^ {*summary["hot_spots"]}), 0, "")
        note(", ".join(f"{key} = {own['value']:.3g}" for key, own in summary["parameters"].items()))


def strategies(folder):
    cooler = {"probe": "top", "relative_to_inlet": True, "on_above": "6 K", "off_below": "4 K", "least_on": "1 h"}
    cold = {"sensor": "outside", "quantity": "wet_bulb", "on_below": 5, "off_above": 6, "dates": ["15 Sep", "15 Nov"]}
    nights = {"hours": ["22:00", "06:00"], "dates": ["15 Sep", "31 Oct"], "lockout_below": 0}
    points = [{"title": "cooler", "control": cooler}, {"title": "cold", "control": cold}]
    points += [{"title": "nights", "control": nights}]
    sweep = {"grid": {"air.weather_start": [f"{year}-09-15" for year in range(2025, 2035)]}, "points": points}
    changes = {"physics": ["heat", "moisture", "spoilage"], "sweep": sweep}
    case = case_file(folder, problems.year_of_weather(folder, years=10), changes)
    cost = cost_of(["grainfem", "sweep", case, "-o", Path(folder, "out")], ranks=2, repeats=1)
    at_most("three strategies over ten whole years on a column, on two ranks", cost.seconds, 120)
    found = json.loads(Path(folder, "out/sweep.json").read_text())["strategies"]
    at_least("strategies that give their fan hours", sum("fan_hours" in json.dumps(own) for own in found), 3, "")


def after_cross_flow(folder):
    for flow in ("counter", "mixed"):
        cost = run(folder, ROOT / "cases/maize_column_dryer.toml", f"dryer.sections.cooler.flow={flow}", repeats=2)
        at_most(f"the throughput of a maize column with a cooler of {flow} flow", cost.seconds, 10)
