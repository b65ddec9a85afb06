"""Writes cases/fan_log.csv and cases/cable_log.csv: made-up logs of the example cable_bin.

They come from a run with other values than the case's, and with a pocket of grain that heats from January on.
Each sensor has an offset and noise, one is dead, one sticks, and the logger misses nine days.
"""

import datetime
from pathlib import Path

import numpy as np

import grainfem

CASES = Path(__file__).parents[1] / "cases"
START, DAY = datetime.datetime(2021, 9, 10), 86400
TRUTH = {"air.flow": "1000 m^3/h", "bed.conductivity": 0.17, "bed.top.heat_transfer": 1.5}
NIGHTS = [*range(3, 15), *range(45, 55), *range(80, 88)]


def stamp(days):
    return f"{START + datetime.timedelta(days=days):%Y-%m-%d %H:%M}"


def hot_pocket():
    model = grainfem.Model()

    @model.source("temperature")
    def mould(at):
        distance = at.offset**2 + (at.height - 3.6) ** 2
        return 45 * np.exp(-distance / 0.4**2) * np.clip(at.time / DAY / 60 - 1.9, 0, 1)

    return model


def readings(model=None):
    """By sensor, at the start and then at 8:00 of each day."""
    days = np.append(0, np.arange(1, 182) + 1 / 3)
    changes = {"initial.cables": None, "initial.temperature": 27, "monitor": None, "output.fields": False}
    changes |= {"time.outputs": days * DAY}
    history = grainfem.run(grainfem.load(CASES / "cable_bin.toml", changes | TRUTH, model=model)).history
    return days, {name.partition(".")[0]: own for name, own in history.items() if name.endswith(".mean_temperature")}


def write_log(path, days, sensors, seed=0):
    random, cells = np.random.default_rng(seed), {}
    for name, values in sensors.items():
        cells[name] = [f"{value:.1f}" for value in values + random.normal(0, 0.25) + random.normal(0, 0.1, len(days))]
    cells["middle_2"] = ["-127"] * len(days)
    cells["outer_5"][70:] = cells["outer_5"][69:70] * (len(days) - 70)
    header = ",".join(["Time", *(f"{name.replace('_', ' ').title()} (°C)" for name in sensors)])
    rows = [
        ",".join([stamp(day), *row]) for day, *row in zip(days, *cells.values(), strict=True) if not 104 < day < 113
    ]
    path.write_text("\n".join(["Made-up data", header, *rows, ""]), encoding="utf-8")


if __name__ == "__main__":
    nights = "".join(f"{stamp(day + 21 / 24)},ON\n{stamp(day + 31 / 24)},OFF\n" for day in NIGHTS)
    (CASES / "fan_log.csv").write_text(f"Made-up data\nTime,Fan\n{nights}", encoding="utf-8")
    write_log(CASES / "cable_log.csv", *readings(hot_pocket()))
