"""The sentences on how the grain keeps: its storage life, its insects, its mould and its gases."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ....model import units
from ....model.materials.insects import LEAST_OXYGEN
from ....model.schema.ecosystem import MOULD_RISKS, SURVIVAL, generations_of
from ..wording import errors_of, in_series
from .presenter import Presenter

_WHERE = {
    "mould": "storage fungi can grow", "aflatoxin": "aflatoxin can form", "ochratoxin": "ochratoxin can form",
}  # fmt: skip
# Past this index, the food would long have run out.
_COUNTLESS = 1e6
# A shorter time, in seconds, is the tail of a smoothed limit or a passing dew.
_BRIEF = 3600.0
_FEW = 0.02


def _times(index: float) -> str:
    if index >= _COUNTLESS or index <= 1 / _COUNTLESS:
        return "more than a million" if index > 1 else "less than a millionth"
    return f"{float(f'{index:.2g}'):,.0f}" if index >= 10 else f"{index:.2g}"


class KeepingPresenter(Presenter):
    def _of_keeping(self) -> dict[str, Iterable[str]]:
        return {
            "Verdict": self.verdict(), "Keeping": self.keeping(), "Insects": self.insects(), "Mould": self.mould(),
            "Gases": self.gases(),
        }  # fmt: skip

    def _place(self, spot: Mapping[str, Any]) -> str:
        return ""

    def _where_worst(self, harm: str) -> str:
        return self._place(spot) if (spot := self.summary.get("worst_spots", {}).get(harm)) else ""

    @property
    def _species(self) -> list[str]:
        return [insect["name"] for insect in self.summary["case"].get("insects", ())]

    def notable(self) -> list[str]:
        """The quantities of the insects, the mould and the gases that are worth a picture."""
        columns = {harm.partition("_")[2]: harm for harm in self.display.harms}
        peaks = {name: self.history.get(harm, self.history[f"mean_{name}"]).max() for name, harm in columns.items()}
        species = sorted((name for name in self._species if peaks[name] > 1.1), key=peaks.__getitem__, reverse=True)
        least = {f"{risk}_time": 24 * _BRIEF for risk in MOULD_RISKS} | {"carbon_dioxide": 6e-4}
        found = species + [name for name, value in least.items() if peaks.get(name, 0.0) > value]
        return found + [SURVIVAL] * bool(SURVIVAL in peaks and 1e-3 < self.history[f"mean_{SURVIVAL}"][-1] < 1 - _FEW)

    def verdict(self) -> Iterator[str]:
        if "first_threat" not in self.summary:
            return
        if (first := self.summary["first_threat"]) is None:
            watched = ["insects"] * bool(self._species) + ["mould"] * ("worst_mould_time" in self.summary)
            watched += ["spoilage"] * ("time_to_spoilage" in self.summary)
            yield f"Within this run, the grain is safe from {in_series(watched)}."
            return
        threat, answer = first["threat"], first["answer"]
        if threat in self._species:
            what = f"the {threat.replace('_', ' ')}, whose index is tenfold"
        elif threat in MOULD_RISKS:
            what = f"{threat}, which becomes a risk"
        else:
            what = "its own heat, which runs away" if answer == "runaway_time" else "spoilage, which sets in"
        yield f"What threatens this grain first is {what} {self._time_of(answer)}."
        harm = f"{threat}_time" if threat in MOULD_RISKS else threat
        if where := self._where_worst(harm):
            limit = np.interp(first["time"], self.history["time"], self.history[f"worst_{harm}"])
            yield from [f"That is so only in a part of it{where}."] * bool(self.history[f"mean_{harm}"].max() < limit)

    def keeping(self) -> Iterator[str]:
        summary, spot = self.summary, self.summary.get("worst_spot")
        if summary.get("runaway_time"):
            yield f"The grain heats itself out of control, and the run ends {self._time_of('runaway_time')}."
        if "mean_storage_used" in self.history:
            if summary["time_to_spoilage"] is not None:
                yield f"The {'first ' * bool(spot)}grain is spoiled {self._time_of('time_to_spoilage')}."
            elif not summary.get("runaway_time"):
                yield "The grain keeps to the end of the run."
            mean, lost = (self._last(f"mean_{name}") for name in ("storage_used", "dry_matter_loss"))
            subject = "On average it" if spot else "It"
            loss = f", and lost {lost} of its dry matter" * self._knows_loss
            yield f"{subject} has used {mean} of its storage life{loss}."
            if spot and (worst := self._last("worst_storage_used", summary["worst_storage_used"])) != mean:
                yield f"The worst has used {worst}{self._place(spot)}."
            if 0 < summary.get("share_spoiled", 0) < 1:
                spoiled = self.display.text(summary["share_spoiled"] * summary["grain_mass"], units.MASS, digits=2)
                yield f"At the end {self._text('share_spoiled')} of it is spoiled, or about {spoiled}."
            if summary.get("time_to_low_oxygen") and summary["time_to_spoilage"] is not None:
                yield "That life was measured in open air, and may be longer where the oxygen has run out."
        elif "mean_dry_matter_loss" in self.history:
            yield f"The grain has lost {self._last('mean_dry_matter_loss')} of its dry matter."
        if "mean_germination" in self.history:
            first, last = (self._last("mean_germination", self.history["mean_germination"][row]) for row in (0, -1))
            worst = self._last("mean_germination", summary["worst_germination"])
            change = f"stays at {last}, falling" if first == last else f"goes from {first} to {last}, and"
            yield (
                f"Germination {change} to {worst} at worst."
                if worst != last
                else f"Germination {change.rpartition(',')[0]}."
            )

    @property
    def _knows_loss(self) -> bool:
        grain = self.summary["case"]["grain"]
        is_steele = isinstance(life := grain.get("storage_life"), dict) and life.get("model") == "steele"
        return is_steele or any("respiration_rate" in table for table in (grain, *grain.get("layers", ())))

    def _last(self, column: str, value: float | None = None) -> str:
        """The laws of keeping are good to a tenth at best, which leaves two digits."""
        value = float(self.history[column][-1]) if value is None else value
        if value < 1e-5:
            return f"less than {self.display.as_given(1e-5, units.SHARE)}"
        return self.display.text(value, units.SHARE, digits=2 + (0.95 < value < 1.05))

    def insects(self) -> Iterator[str]:
        summary = self.summary
        for name in self._species:
            mean, worst = _times(float(self.history[f"mean_{name}"][-1])), _times(summary[f"worst_{name}"])
            index = f"The index of the {name.replace('_', ' ')} goes from 1 to {mean}"
            yield f"{index}." if worst == mean else f"{index}, and to {worst} at worst{self._where_worst(name)}."
            if (count := summary.get(f"worst_{generations_of(name)}", 0.0)) >= 0.05:
                yield f"It completes {'up to ' * ('worst_spots' in summary)}{count:.1f} generations."
        if (killed := 1 - self.history.get(f"mean_{SURVIVAL}", [1.0])[-1]) > _FEW:
            mean, least = (self._share_killed(share) for share in (killed, 1 - summary[f"worst_{SURVIVAL}"]))
            causes = in_series(["Heat", "cold", *["want of oxygen"] * ("mean_oxygen" in self.history)])
            worst = f", and {least} where they kill fewest{self._where_worst(SURVIVAL)}" * (least != mean)
            yield f"{causes} kill {mean} of the insects that were there at the start{worst}."
        yield from self._breeding() if "time_to_no_breeding" in summary else ()
        if self._species and max(summary[f"worst_{name}"] for name in self._species) > 1.05:
            yield "An index is for comparing strategies: insects multiply more slowly in a store than in a laboratory."

    @staticmethod
    def _share_killed(share: float) -> str:
        return "more than 99.9 %" if share > 0.999 else f"{100 * share:.{int(share > 0.98)}f} %"

    def _breeding(self) -> Iterator[str]:
        limit = self._given("temperature", self.summary["breeding_temperature"])
        if self.summary["time_to_no_breeding"] is None:
            yield f"Some grain stays above {limit} throughout, which is warm enough for breeding."
            return
        since = self._time_of("time_to_no_breeding")
        again = self.summary["time_to_breeding_again"] and self._time_of("time_to_breeding_again")
        yield f"{since[0].upper()}{since[1:]}, all the grain is below {limit}, and too cool for breeding."
        yield f"Some is warm enough again {again}." if again else "That lasts to the end of the run."

    def mould(self) -> Iterator[str]:
        if "worst_mould_time" not in self.summary:
            return
        spans = {risk: self.summary[f"worst_{risk}_time"] for risk in MOULD_RISKS}
        least = min(_BRIEF, 0.01 * float(self.history["time"][-1]))
        subject = "The worst grain" if "worst_spots" in self.summary else "The grain"
        for risk in (risk for risk, span in spans.items() if span > least):
            span = self.display.text(spans[risk], units.TIME, digits=2)
            yield f"{subject} spends {span} where {_WHERE[risk]}{self._where_worst(f'{risk}_time')}."
        if spans["mould"] <= least:
            yield "No grain is damp and warm enough for storage fungi."
        elif max(spans["aflatoxin"], spans["ochratoxin"]) <= least:
            yield "The conditions for aflatoxin and ochratoxin are not met."
        else:
            yield "That is a risk; no concentration of a toxin is predicted."

    def gases(self) -> Iterator[str]:
        if "oxygen" not in self.display.ecosystem:
            return

        def share(column: str, row: int = -1) -> str:
            error = errors_of(self.summary).get(column, 0.0)
            value, is_oxygen = float(self.history[column][row]), "oxygen" in column
            return self.display.unit(units.GAS_SHARE, is_oxygen or value).text(value, error, 2 + is_oxygen)

        yield f"The air among the grain ends with {share('mean_carbon_dioxide')} of carbon dioxide"
        yield f"and {share('mean_oxygen')} of oxygen."
        row = int(self.history["highest_carbon_dioxide"].argmax())
        if (highest := share("highest_carbon_dioxide", row)) != share("mean_carbon_dioxide"):
            yield f"The most carbon dioxide in any row is {highest}, {self._when(float(self.history['time'][row]))}."
        if "headspace_carbon_dioxide" in self.history:
            yield f"The headspace ends with {share('headspace_carbon_dioxide')}."
        limit = self.display.as_given(LEAST_OXYGEN, units.GAS_SHARE)
        if self.summary["time_to_low_oxygen"] is not None:
            yield f"The oxygen is below {limit} everywhere, which stops insects, {self._time_of('time_to_low_oxygen')}."
        elif self.history["mean_oxygen"].min() < 0.2:
            yield f"The oxygen is never below {limit} everywhere, which it takes to stop insects."
