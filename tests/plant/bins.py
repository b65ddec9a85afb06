"""Bins and weather that the tests of a plant share. All numbers are made up."""

import datetime

import numpy as np

import grainfem

HOUR, DAY = 3600.0, 86400.0
START = datetime.datetime(2023, 10, 1)
COLUMN = {
    "grain": {"material": "wheat"},
    "initial": {"temperature": 27, "moisture": "14 % wb"},
    "air": {"temperature": 10, "relative_humidity": 0.65, "velocity": 0.03},
    "bed": {"shape": "column", "height": 3.0, "area": 20.0},
    "time": {"end": "2 d", "every": "12 h"},
    "output": {"fields": False},
}
OUTSIDE = {"air.temperature": None, "air.relative_humidity": None}


def write_weather(path, days, seed=0, start=START):
    """Hourly, and gives the seconds, the temperatures and the relative humidities that it wrote."""
    random, hours = np.random.default_rng(seed), np.arange(24 * days + 1)
    spells = np.interp(hours, hours[::48], random.normal(0, 3, len(hours[::48])))
    daily = np.sin(2 * np.pi * (hours - 9) / 24)
    temperature = (8 - 10 * np.sin(2 * np.pi * hours / 8766) + spells + 5 * daily).round(2)
    percent = (72 - 18 * daily + random.normal(0, 3, len(hours))).clip(20, 99).round(1)
    dates = (start + datetime.timedelta(hours=hour) for hour in hours.tolist())
    rows = (f"{date},{one},{other}\n" for date, one, other in zip(dates, temperature, percent, strict=True))
    path.write_text("date,temperature (°C),relative humidity (%)\n" + "".join(rows), encoding="utf-8")
    return HOUR * hours, temperature, percent / 100


def run(changes, output=None, model=None, base=COLUMN):
    return grainfem.run(grainfem.load(base, changes, model=model), output)


def refusal(changes, model=None, base=COLUMN):
    try:
        grainfem.check(grainfem.load(base, changes, model=model))
    except grainfem.InputError as error:
        return str(error)
    return "it is accepted"
