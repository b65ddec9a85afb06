"""Where a bed's air goes at one flow, with no heat or moisture solved.

The traverse time τ obeys q·∇τ = 1, from 0 at the inlets. 1/τ is the local airflow for each m³ of grain. A front's mean
time of arrival obeys the same equation with conduction, which is all that cools grain where the air stands still.
"""

import logging
import math
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from ....geometry.beds.meshing import Edges
from ....geometry.beds.own_mesh import MeshShape, mesh_for
from ....geometry.unfolding import DisplayMesh
from ....model.air.moist import AirProperties
from ....model.air.signals import Signal
from ....model.arrays import Floats
from ...fem.air_space import AirSpace
from ...fem.points import Subdivision
from ...forms.airflow import traverse_time
from ...forms.bed_air import exchange
from ...results.summary import Place
from ...runtime.parallel import ALONE
from ...runtime.progress import Progress
from ..air.flow import ForcedFlow, Speeds, pressure_drop
from ..discretization import MAX_NODES_IN_3D
from ..grading import survey_edges
from ..problem import Bed
from ..scales import front_time
from .fields import display_mesh, place_of, share_above
from .worst_grain import WorstGrain

_log = logging.getLogger(__name__)
# Grain is starved if it gets less than this share of the mean airflow.
STARVED = 0.5
# The low airflow is that which this share of the grain does not get.
LOW_SHARE = 0.05
# No further level is begun that has more nodes: where no tolerance is typed, and where one is.
_QUICK_NODES, _MOST_NODES = 60_000, 400_000


@dataclass(frozen=True, eq=False)
class Survey:
    pressure_drop: float
    # In m³/s, through each of the shape's passages.
    flows: Floats
    starved_share: float
    # In 1/s.
    low_airflow: float
    # When the front reaches the last grain, as a multiple of when it would if the air were spread evenly.
    lateness: float
    last_place: Place
    last_point: Floats
    # The flow-weighted τ of the air that leaves, times the flow over the volume. It is 1 if air is conserved.
    balance: float
    mesh: DisplayMesh
    fields: dict[str, Floats]
    nodes: int

    def changes_from(self, other: "Survey") -> dict[str, float]:
        """Each as a share: of the value itself, of the whole flow, or of the whole grain."""
        return {
            "pressure_drop": abs(1 - other.pressure_drop / self.pressure_drop),
            "flows": float(np.abs(self.flows - other.flows).max() * 2 / self.flows.sum()),
            "starved_share": abs(self.starved_share - other.starved_share),
            "last_front_time": abs(1 - other.lateness / self.lateness),
        }


def for_airflow(bed: Bed, flow: float) -> Bed:
    """Full, and in the fewest dimensions that its air needs. A column is a section, so that it has a map too."""
    shape = bed.outline
    if not isinstance(shape, MeshShape):
        kind = "section" if shape.kind == "column" else shape.kind
        shape = replace(shape, kind=kind, is_3d=shape.varies_along(2), wall_borders=())
    return replace(bed, outline=shape, shape=shape, flow=Signal.constant(flow))


def _space(bed: Bed, level: int, most_nodes: int) -> AirSpace | None:
    shape, degree = bed.shape, 1 + level
    edges: Edges
    if isinstance(shape, MeshShape):
        edges, cells = (), len(shape.own.tagged.cells.cells)
    else:
        degree = (2 if shape.is_3d else 3) + min(level, 2)
        edges = tuple(survey_edges(bed, axis, 1.3**level * (1 if shape.is_3d else 1.5)) for axis in shape.axes)
        cells = math.prod(len(along) - 1 for along in edges)
    nodes = cells * degree**shape.dimension
    if level < 2 and nodes > MAX_NODES_IN_3D:
        raise bed.case.refusal("bed", f"needs {nodes:,} nodes, and the limit is {MAX_NODES_IN_3D:,}")
    return AirSpace(ALONE, shape, mesh_for(shape, edges), degree) if level < 2 or nodes <= most_nodes else None


def _passage_flows(space: AirSpace, inflows: Floats) -> Floats:
    """A node at which two passages meet is shared by their areas."""
    areas = np.array([exchange(space, space.passages == number).drain for number in range(space.passages.max() + 1)])
    found: Floats = np.abs(areas @ (inflows / np.maximum(areas.sum(axis=0), 1e-300)))
    return found


def _spreading(bed: Bed) -> float:
    """The bed's conductivity over the heat that a m³ of air takes from a front for each kelvin."""
    if (heat := bed.kernel.field("temperature")) is None or not bed.settings.conductivity:
        return 0.0
    capacity = (1 - bed.settings.porosity) * bed.kernel.mean_capacity(heat)
    return float(bed.settings.conductivity / capacity * front_time(bed) * bed.top_speed / bed.shape.height)


def _surveyed(bed: Bed, space: AirSpace, air: AirProperties, tolerance: float) -> Survey:
    (flow,), volume, forced = bed.flow.values[:1].tolist(), bed.shape.volumes()[0], ForcedFlow(bed, space)
    forced.solve(abs(flow), 0.3 * min(tolerance, 1e-2))
    speed, heading, in_ducts = (np.array([part]) for part in forced.dissipation)
    speeds = Speeds(ALONE, speed, heading, forced.regions.ravel(), space.cell_volumes.ravel(), in_ducts)
    drop = float(pressure_drop(bed, speeds, np.ones(1), abs(flow), air))

    velocity, inflows = flow * forced.velocity, flow * forced.inflows()
    # A front is slower where the grain is packed more densely.
    solid = (1 - space.porosities) / (1 - bed.settings.porosity)
    times, mean = traverse_time(space, velocity, inflows, np.ones(space.nodes.shape), 0.0), volume / abs(flow)
    delays = traverse_time(space, velocity, inflows, solid[forced.regions], _spreading(bed))
    last = space.coordinates[delays.argmax()]

    points = Subdivision(space.cells, space.degree, stations=np.unique(space.element.points.round(14)))
    nodal = {"pressure": math.copysign(drop, flow) * forced.pressure, "traverse_time": times.clip(0)}
    nodal["front_arrival"] = delays.clip(0) * abs(flow) / (bed.shape.plan_area * bed.shape.height) * front_time(bed)
    fields = {
        name: points.averaged(points.values(space.element, values[space.nodes])) for name, values in nodal.items()
    }
    fields["local_airflow"] = 1 / np.maximum(fields["traverse_time"], 1e-3 * mean)
    shown = points.averaged(points.values(space.element, np.moveaxis(velocity, 0, -1)))
    fields["velocity"] = shown if space.dimension == 3 else np.insert(shown, 1, 0.0, axis=1)
    return Survey(
        pressure_drop=drop,
        flows=_passage_flows(space, inflows),
        starved_share=share_above(space, times - mean / STARVED, solid),
        low_airflow=1 / WorstGrain(space, LOW_SHARE, by_zone=False)(times),
        lateness=WorstGrain(space)(delays) / mean,
        last_place=place_of(bed, last),
        last_point=last,
        balance=float(-inflows.clip(max=0) @ times / volume),
        mesh=display_mesh(bed, points.lattice),
        fields={name: values for name, values in fields.items() if np.isfinite(values).all()},
        nodes=len(times),
    )


def survey(bed: Bed, air: AirProperties, tolerance: float, progress: Progress) -> tuple[Survey, dict[str, float]]:
    """Of a bed `for_airflow`, on ever finer meshes. Also gives the last changes of its answers."""
    most_nodes = _MOST_NODES if bed.case.is_typed("solver.tolerance") else _QUICK_NODES
    levels, changes = list[Survey](), dict[str, float]()
    for level in count():
        if max(changes.values(), default=math.inf) <= tolerance or not (space := _space(bed, level, most_nodes)):
            break
        progress(f"level {level}", 0.0)
        levels = [*levels[-1:], _surveyed(bed, space, air, tolerance)]
        changes = levels[1].changes_from(levels[0]) if level else {}
        _log.info("level %d: %d nodes, changes %s", level, levels[-1].nodes, changes)
    return levels[-1], changes
