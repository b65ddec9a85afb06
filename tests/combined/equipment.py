"""How a drawn bin or dryer is equipped and run. All numbers are made up."""

from courses import HOUR


def equip(drawn, dice):
    if drawn.kind == "dryer":
        _dryer(drawn.tables, dice)
    elif drawn.kind != "kernel":
        _controller(drawn.tables, dice)
        _conditioning(drawn, dice)
        _handling(drawn, dice)


def _controller(tables, dice):
    rules, end = tables.get("control", []), tables["time"]["end"]
    for rule in (rule for rule in rules if "probe" not in rule and dice.chance(0.5)):
        rule["sensor"] = "outside"
    if dice.chance(0.3):
        timer = {"on": dice.between(2, 7) * HOUR, "off": dice.between(1, 5) * HOUR}
        clock = dice.choice({"hours": [21, 7]}, {"timer": timer}, {"dates": [0.15 * end, 0.8 * end]})
        rules = [*rules, clock | ({"join": "or"} if rules and "probe" not in rules[-1] and dice.chance(0.5) else {})]
    if rules and dice.chance(0.3):
        least = {dice.choice("least_on", "least_off"): dice.between(1, 4) * HOUR}
        # Rules that can never be on together would be refused.
        starts = [
            rule["on_below"] - 1 for rule in rules if rule.get("quantity") == "temperature" and "on_below" in rule
        ]
        rules = [*rules, dice.choice(least, {"lockout_below": min([dice.between(0, 8), *starts])})]
    tables |= {"control": rules} if rules else {}


def _conditioning(drawn, dice):
    tables = drawn.tables
    reads_inlet = any("on_below" in rule and "sensor" not in rule for rule in tables.get("control", ()))
    if "heater" in drawn.courses or reads_inlet or not dice.chance(0.3):
        return
    rise = {"heater_rise": dice.between(2, 8)}
    tables["air"] |= dice.choice(rise, rise | {"burner": "propane"}, rise | {"humidistat": 0.5}, {"chiller": 9.0})
    if "prices" in tables and "chiller" not in tables["air"]:
        tables["prices"] |= {"fuel": "0.08 $/kWh", "heater_efficiency": 0.9}


def _handling(drawn, dice):
    tables, bed, end = drawn.tables, drawn.tables["bed"], drawn.tables["time"]["end"]
    if drawn.kind == "plane":
        return
    if dice.chance(0.2):
        bed["stirring"] = dice.choice([0.37 * end], {"every": 0.29 * end})
    is_plain = not {*bed, *tables, *tables["physics"]} & {"layers", "zones", "headspace", "shrinkage", "probes"}
    if is_plain and not tables.keys() & {"infrared", "microwave"} and dice.chance(0.4):
        bed["unloading"] = [{"time": 0.55 * end, "depth": 0.3 * bed["height"], "from": dice.choice("floor", "top")}]


def _dryer(tables, dice):
    dryer = tables["dryer"]
    tables["air"] |= {"burner": dice.choice("propane", "diesel")} if dice.chance(0.3) else {}
    tables |= {"prices": {"electricity": "0.15 $/kWh", "fuel": "0.08 $/kWh"}} if dice.chance(0.4) else {}
    is_open = not any("recirculation" in section for section in dryer["sections"])
    if is_open and "throughput" in dryer and "target" not in tables and dice.chance(0.25):
        dryer |= {"circulation": 3 * dryer.pop("throughput"), "passes": 3}
