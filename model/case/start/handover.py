"""What a case takes over from the run that `initial.result` names."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import PureWindowsPath
from typing import Any

from ...errors import InputError, quoted
from ...reading.documents import Origin
from ...reading.keys import value_at, with_value
from ...schema.profiles import Profile
from ...weather.dates import Calendar
from ..variables import variable_units
from .end_state import STATE_FILE, EndState, FanState, read_state

_OUTLINE = ("shape", "height", "area", "radius", "inner_radius", "width", "length", "peak", "hopper", "ducts", "unit")
# The physics that goes on where a case lists none, wherever the grain is moved.
_LASTING = ("heat", "moisture", "spoilage", "respiration", "mould", "rewetting")

# A case as plain data, in SI units.
type Resolved = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Handover:
    """Grain that stays in place keeps its fields, and the state to which its density and its mass refer.

    Grain that is moved is mixed on the way, and keeps the mean profile of its kernels.
    """

    state: EndState
    is_in_place: bool
    fan: FanState
    # The values of [initial] that follow from it.
    initial: dict[str, Any]


def _place_of(case: Resolved) -> dict[str, Any] | None:
    """What two runs share if the grain stays where it is. That of a dryer never does."""
    bed = case.get("bed", {})
    outline = {key: bed[key] for key in _OUTLINE if key in bed} | (
        {"file": _name_of(bed["file"])} if "file" in bed else {}
    )
    # The same length in another unit has other last digits.
    return (
        None
        if "dryer" in case
        else json.loads(json.dumps(outline), parse_float=lambda text: float(f"{float(text):.9g}"))
    )


def _name_of(path: object) -> str:
    return PureWindowsPath(str(path)).name


def record_of(case: Resolved, material: str | None, calendar: Calendar | None, end: float) -> dict[str, Any]:
    """What the next run needs to know of a case that ended at a time."""
    found = {key: case[key] for key in ("physics", "control")} | {"place": _place_of(case), "material": material}
    found |= {"shape": case["grain"]["shape"], "germination": case["initial"].get("germination")}
    if calendar:
        date = f"{calendar.date(end):{'%Y-' * calendar.has_year}%m-%d %H:%M:%S}"
        found["weather"] = {"file": _name_of(case["air"]["weather"]["file"]), "date": date}
    return found


def with_earlier_run(origin: Origin) -> tuple[Origin, EndState | None]:
    """Where the case is silent, the same physics goes on, and the same weather from where that run ended."""
    document = origin.document
    if not isinstance(name := value_at(document, ("initial", "result")), str):
        return replace(origin, completed=None), None
    folder = origin.folder / name.replace("\\", "/")
    if (folder / "INCOMPLETE.txt").exists() or not (path := folder / STATE_FILE).is_file():
        problem = f"{folder} holds no end state of a finished run; finish it with --resume, or run its case again"
        raise origin.error(InputError, "initial.result", problem if folder.is_dir() else f"there is no folder {folder}")
    state, weather = read_state(path, path.stat().st_mtime_ns), value_at(document, ("air", "weather"))
    about, file = state.about, weather.get("file") if isinstance(weather, dict) else weather
    initial = (
        about["reference"]
        | document["initial"]
        | ({"germination": germination} if (germination := about["germination"]) else {})
    )
    document = {"physics": [word for word in about["physics"] if word in _LASTING]} | document | {"initial": initial}
    if about.get("weather", {}).get("file") == _name_of(file) and "weather_start" not in document["air"]:
        document = with_value(document, ("air", "weather_start"), about["weather"]["date"])
    return replace(origin, completed=document), state


def handover_to(case: Resolved, material: str | None, state: EndState, origin: Origin) -> Handover:
    about = state.about
    if about["material"] != material:
        theirs, ours = (name or "a grain with no material" for name in (about["material"], material))
        problem = f"is of another grain: that run had {theirs}, and this one has {ours}"
        raise origin.error(InputError, "initial.result", problem)
    for name, unit in variable_units(origin).items():
        if about["units"].get(name, unit) != unit:
            problem = f"has {name} in {quoted(about['units'][name])}, and this run in {quoted(unit)}; use one unit"
            raise origin.error(InputError, "initial.result", problem)
    is_in_place = (
        about["place"] is not None and about["place"] == _place_of(case) and "layers" not in case.get("bed", ())
    )
    references = about["reference" if is_in_place else "mixed_reference"]
    initial = {name: Profile(values=(value,)) for name, value in references.items() if name in state.names}
    fan = FanState(*about["fan"]) if is_in_place and "fan" in about else FanState()
    return Handover(
        state, is_in_place, fan if about["control"] == case["control"] else fan._replace(rules_on=()), initial
    )
