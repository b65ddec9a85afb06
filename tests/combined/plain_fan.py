"""A bed's fan and heater from the drawn signals alone, at many even times. This shares no code with grainfem."""

import numpy as np
from drawing import HUKILL_IVES

SAMPLES = 100_000
PRESSURE = 101_325.0


def saturation(temperature):
    """Over water, by Buck's formula."""
    return 611.21 * np.exp((18.678 - temperature / 234.5) * temperature / (257.14 + temperature))


def density(temperature, vapor):
    return (PRESSURE - 0.378 * vapor) / (287.04 * (temperature + 273.15))


def gradient(speed):
    return HUKILL_IVES["a"] * speed**2 / np.log1p(HUKILL_IVES["b"] * np.maximum(speed, 1e-12))


def depth_at(bed, times):
    return (
        bed["height"]
        + np.zeros_like(times)
        - sum(layer["depth"] * (times < layer["time"]) for layer in bed.get("layers", ()))
        - sum(draw["depth"] * (times > draw["time"]) for draw in bed.get("unloading", ()))
    )


class PlainFan:
    """While it runs, in a bed that is the same all across."""

    def __init__(self, drawn, end):
        courses, bed, fan = drawn.courses, drawn.tables["bed"], drawn.tables.get("fan")
        self.step = end / SAMPLES
        self.times = times = (np.arange(SAMPLES) + 0.5) * self.step
        # A run may stop as the last load arrives, but air that changes just as it ends never acts.
        times[-1], depth = end * (1 - 1e-12), depth_at(bed, np.append(times[:-1], end))
        outside = courses["temperature"](times)
        vapor = courses["relative_humidity"](times) * saturation(outside)
        water = 0.622 * vapor / (PRESSURE - 0.378 * vapor)
        specific_heat = 1006 * (1 - water) + 1860 * water
        area, efficiency = bed.get("area") or np.pi * bed["radius"] ** 2, bed.get("fan_efficiency", 1)
        path, warming = bed.get("packing", 1) * depth, 0.0
        rise = drawn.tables["air"].get("heater_rise", 0.0)
        self.outside = {"temperature": outside, "relative_humidity": courses["relative_humidity"](times)}
        for _ in range(3):
            cold = outside + warming
            self.temperature = np.maximum(cold, courses["heater"](times)) if "heater" in courses else cold + rise
            expansion = density(cold, vapor) / density(self.temperature, vapor)
            if fan and "curve" in fan:
                flow = _crossing(fan["curve"], path, expansion / area)
            else:
                flow = courses["velocity"](times) * area / expansion
            self.drop = path * gradient(flow * expansion / area)
            if fan and fan.get("warms_air", True):
                # A fan that pauses warms the air as it does while it runs, which is what a rule then reads.
                working = self.drop if "curve" in fan else path * gradient(courses["velocity"](0.0) + 0 * times)
                warming = working / (efficiency * density(cold, vapor) * specific_heat)
        self.relative_humidity = vapor / saturation(self.temperature)
        self.power = self.drop * flow / efficiency
        self.heat = flow * density(cold, vapor) * specific_heat * (self.temperature - cold)

    def _band(self, rule, slack):
        shift, is_on, found = slack * (rule["off_above"] - rule["on_below"]), False, []
        values = self.outside[rule["quantity"]] if "sensor" in rule else getattr(self, rule["quantity"])
        for value in values.tolist():
            is_on = value <= rule["on_below"] + shift or (is_on and value < rule["off_above"] + shift)
            found.append(is_on)
        return np.array(found)

    def _is_on(self, rule, slack):
        if "hours" in rule:
            start, end = rule["hours"]
            return (self.times / 3600 - start) % 24 < (end - start) % 24
        if "timer" in rule:
            return self.times % sum(rule["timer"].values()) < rule["timer"]["on"]
        if "dates" in rule:
            return (self.times > rule["dates"][0]) & (self.times < rule["dates"][1])
        return self._band(rule, slack) if "on_below" in rule else True

    def permit(self, rules, slack):
        """Whether the rules on the air and the clock are on, with thresholds that are moved by a share of the band."""
        found = np.ones(SAMPLES, dtype=bool)
        for rule in rules:
            found = found | self._is_on(rule, slack) if "join" in rule else found & self._is_on(rule, slack)
            found &= self.outside["temperature"] > rule.get("lockout_below", -99) - slack / 100
        return found


def _crossing(curve, path, speed_per_flow):
    flows, pressures = np.array(curve).T
    low, high = 0 * speed_per_flow, flows[-1] + 0 * speed_per_flow
    for _ in range(24):
        middle = (low + high) / 2
        is_able = np.interp(middle, flows, pressures) > path * gradient(middle * speed_per_flow)
        low, high = np.where(is_able, middle, low), np.where(is_able, high, middle)
    return low
