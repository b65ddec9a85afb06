"""The sentences and the table that answer `grainfem airflow`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ...model import units
from ...model.case.display import SHARE, Display, Unit, stored_display
from ...model.severity import Alarm, Remark
from .answers.bed import dimensions_sentence, fan_sentence, local_airflow_unit, place_in_bed

# Designers' rules, in m/s: the most along a duct, and through its perforations into the grain.
_MOST_IN_DUCT, _MOST_AT_FACE = 10.0, 0.15


@dataclass(frozen=True)
class AirflowPresenter:
    summary: Mapping[str, Any]
    display: Display

    def answers(self) -> list[tuple[str, str]]:
        topics = {"Fan": self._fan(), "Spread": self._spread(), "Front": self._front(), "Trust": self._trust()}
        return [(heading, text) for heading, sentences in topics.items() if (text := " ".join(sentences))]

    @property
    def _local(self) -> Unit:
        return local_airflow_unit(self.summary, self.display)

    def _fan(self) -> Iterator[str]:
        summary, display = self.summary, self.display
        yield fan_sentence(summary, display, summary["errors"]["pressure_drop"] * summary["pressure_drop"])
        fan = "A fan without losses" if summary["case"]["bed"]["fan_efficiency"] == 1 else "It"
        yield f"{fan} needs {display.text(summary['fan_power'], units.POWER, digits=2)}."

    def _spread(self) -> Iterator[str]:
        summary, share = self.summary, self.summary["starved_share"]
        starved = "No grain gets" if share < 5e-4 else f"{self.display.text(share, SHARE, digits=2)} of the grain gets"
        yield f"{starved} under half the mean airflow."
        worst, low = Display().as_given(summary["low_share"], SHARE), self._local.text(summary["low_airflow"], digits=2)
        yield f"The worst {worst} gets less than {low}."

    def _front(self) -> Iterator[str]:
        if (last := self.summary["last_front_time"]) is not None:
            times = last, self.summary["even_front_time"]
            late, even = map(self.display.unit(units.TIME, min(times)).text, times, (last / 100, 0.0))
            where = place_in_bed(self.summary, self.display, self.summary["last_grain"])
            yield f"With the fan always on, a front of temperature reaches the last grain after about {late}{where}."
            if abs(self.summary["lateness"] - 1) > 0.02:
                yield f"With the air spread evenly it would take {even}."

    def _trust(self) -> Iterator[str]:
        error = self.summary["error_estimate"]
        size = "below 0.01 %" if error < 1e-4 else f"about {Display().text(error, SHARE, digits=1)}"
        yield f"The numerical error is {size}."
        yield dimensions_sentence(self.summary)
        share = Display().as_given(self.summary["worst_share"], SHARE)
        yield f"The last grain leaves out {share} of the volume."

    def passage_rows(self) -> list[list[str]]:
        kinds = {"flow": units.FLOW, "face_speed": units.VELOCITY, "duct_speed": units.VELOCITY}
        labels = {"flow": "flow", "face_speed": "speed through its face", "duct_speed": "speed along it"}
        names = [name for name in kinds if any(name in passage for passage in self.summary["passages"])]
        rows = (
            [
                passage["name"],
                *(self.display.text(passage[name], kinds[name]) if name in passage else "" for name in names),
            ]
            for passage in self.summary["passages"]
        )
        return [["opening", *(labels[name] for name in names)], *rows]


def airflow_warnings(summary: Mapping[str, Any]) -> Iterator[str]:
    display, error = stored_display(summary), summary["error_estimate"]
    if error > summary["tolerance"]:
        name = max(summary["errors"], key=summary["errors"].get)
        advice = "Loosen solver.tolerance" if summary["status"] != "ok" else "Type solver.tolerance to have it pursued"
        yield (Alarm if summary["status"] != "ok" else Remark if error < 0.05 else str)(
            f"The tolerance of {summary['tolerance']:g} was not met: {name} is off by about {error:.2g}. {advice}."
        )
    ducts = [passage for passage in summary["passages"] if "duct_speed" in passage]
    for key, most, where in (("duct_speed", _MOST_IN_DUCT, "along"), ("face_speed", _MOST_AT_FACE, "out of")):
        if ducts and (worst := max(ducts, key=lambda passage: passage[key]))[key] > most:
            speed, limit = (display.text(value, units.VELOCITY, digits=2) for value in (worst[key], most))
            yield f"The air moves {where} {worst['name']} at {speed}, and designers keep under {limit}. Use more duct."
