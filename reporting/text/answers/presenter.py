"""What the answers about any run share, in its own units and with the digits that its error supports."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....model import units
from ....model.arrays import Floats
from ....model.case.display import SHARE, Display
from ....model.severity import serious
from ..kinds import kind_of
from ..wording import errors_of


@dataclass(frozen=True)
class Presenter(ABC):
    """Of a stored run. A kernel, a bed and a dryer each have their own."""

    summary: Mapping[str, Any]
    history: Mapping[str, Floats]
    air: Mapping[str, Floats]
    display: Display

    @abstractmethod
    def _topics(self) -> dict[str, Iterable[str]]: ...

    def answers(self) -> list[tuple[str, str]]:
        """A heading and its sentences, for each topic that the run has."""
        topics = self._topics() | {"Variables": self.variables(), "Trust": self.trust()}
        return [(heading, text) for heading, sentences in topics.items() if (text := " ".join(sentences))]

    def tables(self) -> list[list[list[str]]]:
        """Those that follow the answers."""
        return []

    def notable(self) -> list[str]:
        """The further quantities that are worth a picture."""
        return []

    def row_of_fields(self, row: int) -> int:
        """Which of the stored fields belong to a row of the history."""
        return row

    def _text(self, name: str, value: Any = None, *, like: str | None = None) -> str:
        """An answer, or a `value` of a column. Its error may be that of another."""
        value = self.summary[name] if value is None else value
        value = value["value"] if isinstance(value, dict) else value
        return self.display.text(
            float(value), kind_of(name, self.display), errors_of(self.summary).get(like or name, 0.0)
        )

    def _given(self, name: str, value: float) -> str:
        return self.display.as_given(value, kind_of(name, self.display))

    def _when(self, time: float, error: float = 0.0) -> str:
        if not time:
            return "at the start"
        if (calendar := self.display.calendar) is None:
            return f"after {self.display.text(time, units.TIME, error)}"
        # A single digit could contradict the date.
        after = f"after {self.display.text(time, units.TIME, min(error, time / 100))}"
        if error > 2 * 86400:
            return f"{after}, around {calendar.written(time, with_time=False)}"
        if time < 6 * 3600:  # To the hour, the date would contradict the minutes.
            return f"{after}, on {calendar.written(time + 30, with_time=True)}"
        to_the_hour = calendar.date(time + 1800).replace(minute=0, second=0) - calendar.start
        is_timed = error < 3600 and time < 10 * 86400
        return f"{after}, on {calendar.written(to_the_hour.total_seconds() if is_timed else time, with_time=is_timed)}"

    def _time_of(self, name: str) -> str:
        return self._when(self.summary[name], errors_of(self.summary).get(name, 0.0))

    def stress(self) -> Iterator[str]:
        summary = self.summary
        if peak := summary.get("peak_tension"):
            when = self._when_at_peak(peak["time"])
            yield f"Tension peaks at {self._text('peak_tension')}{when}{self._within_kernel(peak)}."
        if stage := summary.get("peak_stage"):
            began = f", from {self._given('time', stage['start'])} on" if stage["start"] else ""
            yield f"That is in {'sealed ' * stage['sealed']}stage {stage['number']} of {stage['of']}{began}."
        if ratio := summary.get("peak_strength_ratio"):
            error = errors_of(summary).get("peak_strength_ratio", 0.0)
            times = self.display.text(ratio["value"], units.NUMBER, error, 2)
            share = summary.get("share_past_strength") if ratio["value"] > 1 else None
            passed = (
                f", and about {self.display.text(share, SHARE, digits=1 + (share > 0.1))} of the volume passes that"
                if share
                else ""
            )
            yield f"It reaches {times} times the tensile strength{passed}."
            yield "This is a risk of cracking, and no count of cracked kernels."
        if (glassy := self.history.get("glassy_share")) is not None:
            least, last = (f"{100 * share:.0f} %" for share in (glassy.min(), glassy[-1]))
            yield f"The glassy share {f'falls to {least} and ' * (least != last)}ends at {last}."

    def _within_kernel(self, peak: Mapping[str, Any]) -> str:
        layer = f"in the {peak['layer']}" if self.summary["case"]["grain"].get("layers") else ""
        place = ""
        if (position := self.summary.get("peak_position")) is not None:
            ends = {0: "at the centre", 100: "at the surface"}
            place = ends.get(round(100 * position), f"{100 * position:.0f} % of the way from the centre to the surface")
        return "".join(f", {part}" for part in (layer, place) if part)

    def _when_at_peak(self, time: float) -> str:
        return f" {self._when(time, time / 50)}"

    def variables(self) -> Iterator[str]:
        for name in self.display.variables:
            if (means := self.history.get(column := f"mean_{name}")) is not None:
                first, last = self._given(column, means[0]), self._text(column, means[-1])
                yield f"The mean {name.replace('_', ' ')} goes from {first} to {last}."
            if (answer := f"time_to_target_{name}") in self.summary:
                is_met = self.summary[answer] is not None
                when = self._time_of(answer) if is_met else "within the run"
                yield f"{'All' if is_met else 'Not all'} of the grain reaches its target {when}."

    def _accuracy(self) -> str:
        errors, degree = errors_of(self.summary), self.display.unit(units.TEMPERATURE)
        sizes = []
        if "mean_temperature" in errors:
            sizes.append(f"{errors['mean_temperature'] / degree.size:.2g} {degree.name.replace('°C', 'K')}")
        if "mean_moisture" in errors:  # A point is a per cent of the wet mass.
            points = 100 * errors["mean_moisture"] / (1 + float(self.history["mean_moisture"][-1])) ** 2
            sizes.append(f"{points:.1g} points of moisture")
        return f", which is {' and '.join(sizes)}"

    def trust(self) -> Iterator[str]:
        summary, percent = self.summary, Display().unit(SHARE)
        estimate, allowed = float(summary["error_estimate"]), percent.as_given(summary["case"]["solver"]["tolerance"])
        size = "below 0.001 %" if estimate < 1e-5 else f"about {percent.text(estimate, digits=1)}"
        if not math.isfinite(estimate):
            yield "The numerical error could not be estimated."
        elif summary["tolerance_met"]:
            yield f"The numerical error is {size} of the range, within the {allowed} allowed."
        elif summary.get("stopped_early"):
            yield f"The numerical error is {size} of the range{self._accuracy()}."
            yield f"A finer level would take long; type solver.tolerance to have {allowed} pursued."
        else:
            yield f"The tolerance of {allowed} was NOT met: the numerical error is {size} of the range."
        if (method := summary.get("method_error") or 0) > summary["case"]["solver"]["tolerance"]:
            yield f"The method itself may be off by {percent.text(method, digits=2)}."
            if self.display.variables and "bed_volume" in summary:
                yield "That is for heat and moisture, and was not measured for your own variables."
        if (studied := summary.get("moisture_band", {}).get("studied")) and "mean_temperature" in self.history:
            usual, unit = float(np.median(self.history["mean_temperature"])), self.display.unit(units.TEMPERATURE)
            if not studied[0] - 5 <= usual <= studied[1] + 5:
                span = f"{unit(studied[0]):.0f} to {unit(studied[1]):.0f} {unit.name}"
                yield f"The crop's drying curves were measured from {span} only, so its range here is less sure."
        if count := sum("estimate" in entry for entry in summary.get("sources", ())):
            share = f"{count} of the material's {len(summary['sources'])} values"
            yield f"{share} {'are estimates' if count > 1 else 'is an estimate'}."
        if count := len(summary.get("remarks", ())):
            yield f"The report and -v give {count} routine remark{'s' * (count > 1)}."
        if count := len(serious(summary)):
            yield f"Read the {f'{count} warnings' if count > 1 else 'warning'} below."
