"""A designer's first look at a store: the fan, the ducts, and the grain that the air hardly reaches."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..geometry.beds.ducts import Duct
from ..geometry.beds.own_mesh import MeshShape
from ..geometry.beds.shape import BedShape, Face
from ..model.case.case import Case
from ..model.case.display import stored_display
from ..model.case.provenance import sources_used
from ..model.severity import warning_record
from ..reporting.files.records import plain
from ..reporting.files.summary import case_record
from ..reporting.files.vtk import as_grid
from ..reporting.text.airflow import AirflowPresenter, airflow_warnings
from ..reporting.text.omissions import of_packing
from ..solvers.bed.air.lifting import lifting_warnings
from ..solvers.bed.answers.survey import LOW_SHARE, Survey, for_airflow, survey
from ..solvers.bed.answers.worst_grain import WORST_SHARE
from ..solvers.bed.preparation import grain_mass
from ..solvers.bed.scales import front_time
from ..solvers.bed.simulation import BedSimulation
from ..solvers.convergence import USEFUL_TOLERANCE
from ..solvers.runtime.parallel import ALONE
from ..solvers.runtime.progress import Progress

if TYPE_CHECKING:
    import pyvista

AIRFLOW_FORMAT = 1
# Those that make a row of a study's table.
_HEADLINE = (
    "last_front_time", "starved_share", "pressure_drop", "flow", "fan_power", "low_airflow", "error_estimate",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Airflow:
    """`summary` is the content of airflow.json."""

    summary: dict[str, Any] = field(repr=False)
    survey: Survey = field(repr=False)

    @property
    def answers(self) -> dict[str, str]:
        """The sentences that the command prints, by topic."""
        return dict(AirflowPresenter(self.summary, stored_display(self.summary)).answers())

    @property
    def headline(self) -> dict[str, Any]:
        return {name: self.summary[name] for name in _HEADLINE}

    def mesh(self) -> "pyvista.UnstructuredGrid":
        """The bed with its fields, in SI units."""
        return as_grid(self.survey.mesh, self.survey.fields)


def _passage_names(shape: BedShape) -> list[str]:
    if isinstance(shape, MeshShape):
        return list(shape.own.faces)
    kinds = [opening.face.name.lower() for opening in shape.openings] + ["duct"] * len(shape.ducts)
    numbers = (kinds[: index + 1].count(kind) for index, kind in enumerate(kinds))
    return [f"{kind} {number}" if kinds.count(kind) > 1 else kind for kind, number in zip(kinds, numbers, strict=True)]


def _passages(case: Case, shape: BedShape, found: Survey) -> Iterator[dict[str, Any]]:
    listed = zip(_passage_names(shape), shape.passage_faces, shape.passage_areas, found.flows, strict=True)
    for number, (name, face, area, flow) in enumerate(listed):
        entry = {"name": name, "is_inlet": face == Face.INLET, "flow": flow, "area": area, "face_speed": flow / area}
        if shape.ducts and isinstance(duct := shape.passages[number], Duct):
            # A ring takes its air both ways round. A section without a length stands for one metre of its ducts.
            has_length = shape.kind == "bin" or case.is_typed("bed.length")
            entry |= {"duct_speed": flow / duct.area / (1 + (shape.kind == "bin"))} if has_length else {}
        yield entry


def survey_case(case: Case, progress: Progress) -> Airflow:
    """Every rank solves it alone, since it takes only seconds."""
    if case.bed is None:
        raise case.refusal("dryer" if case.dryer else "bed", "the airflow is found for a case with a table [bed]")
    simulation = BedSimulation(case, ALONE)
    described, moment = simulation.describe(), simulation.moment_of_flow(simulation.kernel.end)
    if not (flow := float(simulation.bed.flow(moment))):
        raise case.refusal("air.velocity" if case.air.velocity else "air.flow", "is 0, so there is no airflow to find")
    bed = for_airflow(simulation.bed, flow)
    is_typed = case.is_typed("solver.tolerance")
    tolerance = case.solver.tolerance if is_typed else USEFUL_TOLERANCE
    found, changes = survey(bed, bed.kernel.stream.properties(moment), tolerance, progress)
    volume = bed.shape.volumes()[0]
    even = front_time(bed) * volume / (bed.shape.plan_area * bed.shape.height)
    summary = {
        "format": AIRFLOW_FORMAT,
        "title": case.title,
        "status": "tolerance not met" if is_typed and max(changes.values()) > tolerance else "ok",
        "dimensions": bed.shape.dimension,
        "flow": abs(flow),
        "is_sucking": flow < 0,
        "pressure_drop": found.pressure_drop,
        "fan_power": found.pressure_drop * (described.fan_flow or abs(flow)) / case.bed.fan_efficiency,
        **{name: value for name in ("fan_flow", "fan_warming", "fan_curves") if (value := getattr(described, name))},
        "bed_volume": volume,
        "grain_mass": None if math.isnan(described.grain_mass or 0.0) else described.grain_mass,
        "passages": list(_passages(case, bed.shape, found)),
        "mean_airflow": abs(flow) / volume,
        "low_airflow": found.low_airflow,
        "low_share": LOW_SHARE,
        "starved_share": found.starved_share,
        "lateness": found.lateness,
        "even_front_time": even if math.isfinite(even) else None,
        "last_front_time": even * found.lateness if math.isfinite(even) else None,
        "last_grain": {name: at for name, at in vars(found.last_place).items() if at is not None},
        "worst_share": WORST_SHARE,
        "air_balance": abs(found.balance - 1),
        "tolerance": tolerance,
        "error_estimate": max(changes.values()),
        "errors": changes,
        "nodes": found.nodes,
        "left_out": [f"{key}: {note}" for key, note in of_packing(bed)],
        "sources": sources_used(case, bed.kernel.used_keys),
        **case_record(case),
    }
    warnings = [*lifting_warnings(bed, grain_mass(bed.kernel, bed.shape)), *airflow_warnings(summary)]
    return Airflow(plain(summary | warning_record(warnings)), found)
