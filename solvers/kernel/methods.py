"""The methods for one kernel, and what each can honour."""

from ...geometry.mesh_body import MeshBody
from ...geometry.shapes import Body
from .problem import Kernel

DIMENSION = {"radial": 1, "isosurface": 1, "axisymmetric": 2, "3d": 3}
# These solve other equations than the kernel's own, except on the shapes for which they are exact.
REDUCED = ("lumped", "isosurface", "grid", "galerkin")
# The keys of [solver] that each method without finite elements takes.
_OPTIONS = {"series": (), "lumped": ("time_step",), "grid": ("mesh_size", "time_step"), "galerkin": ("terms",)}


def default_method(body: Body | MeshBody) -> str:
    """The cheapest finite-element method that is exact for the shape."""
    if isinstance(body, MeshBody):
        return "3d"
    return "radial" if body.is_radial else "3d" if body.symmetry_axis is None else "axisymmetric"


def check_method(kernel: Kernel) -> None:
    case, body, method = kernel.case, kernel.body, kernel.method
    exact = default_method(body)

    def refuse(problem: str) -> None:
        raise case.refusal("solver.method", f'"{method}" {problem}; use "{exact}"')

    if method == "store":
        refuse("is for the grain of a [bed]")
    if method in ("radial", "series") and exact != "radial":
        refuse("is for a sphere, an infinite cylinder or an infinite slab")
    if method == "axisymmetric" and exact == "3d":
        refuse("is for a built-in shape with an axis of revolution")
    if method in ("series", "grid", "galerkin") and kernel.stepping_key:
        refuse(f"needs constant coefficients and uncoupled fields, which {kernel.stepping_key} rules out")
    if method == "lumped" and any(field.is_dirichlet for field in kernel.fields):
        refuse("needs a finite transfer coefficient, since all its resistance is at the surface")
    if case.surface.patches and method != "3d":
        refuse("has no patches")
    if kernel.has_glass and method in _OPTIONS:
        refuse("gives no glassy share")
    if kernel.has_stress:
        if method in _OPTIONS or (method == "isosurface" and exact != "radial"):
            refuse("computes no stress")
        if body.dimension < 3 and DIMENSION[method] > 1:
            refuse("computes no stress in an infinite body")
        if case.solver.degree == 1:
            raise case.refusal("solver.degree", "stress needs elements of degree 2 or more")

    for key in ("mesh_size", "degree", "time_step", "terms"):
        is_taken = key in _OPTIONS.get(method, ("mesh_size", "degree", "time_step"))
        if getattr(case.solver, key) is not None and not is_taken:
            raise case.refusal(f"solver.{key}", f'the method "{method}" has no use for it; leave it out')
    if case.solver.mesh_size and isinstance(body, MeshBody) and method == "3d":
        raise case.refusal("solver.mesh_size", "your own mesh is used as it is; leave this out")
