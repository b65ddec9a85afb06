"""The methods for one kernel, and what each can honour."""

from collections.abc import Sequence

from ...geometry.frames import frame_of
from ...geometry.mesh_body import MeshBody
from ...geometry.revolved import RevolvedBody
from ...geometry.shapes import Body
from ...model.case.layers import Material
from .problem import Kernel

DIMENSION = {"radial": 1, "isosurface": 1, "axisymmetric": 2, "3d": 3}
# These solve other equations than the kernel's own, except on the shapes for which they are exact.
REDUCED = ("lumped", "isosurface", "grid", "galerkin")
# The keys of [solver] that each method without finite elements takes.
_OPTIONS = {"series": (), "lumped": ("time_step",), "grid": ("mesh_size", "time_step"), "galerkin": ("terms",)}


def default_method(body: Body | MeshBody, materials: Sequence[Material] = ()) -> str:
    """The cheapest finite-element method that is exact for the shape, and for the anisotropy of its `materials`."""
    if isinstance(body, MeshBody):
        return "axisymmetric" if isinstance(body, RevolvedBody) else "3d"
    possible = ["radial"] * body.is_radial + ["axisymmetric"] * (body.symmetry_axis is not None)
    return next((method for method in possible if _is_symmetric(body, materials, method)), "3d")


def _is_symmetric(body: Body, materials: Sequence[Material], method: str) -> bool:
    """Whether the axes that a method folds into one coordinate conduct alike."""
    factors = [by_axis for material in materials for _, by_axis in material.anisotropy or ()]
    return all(
        len({by_axis[axis] for axis in axes}) == 1
        for axes in frame_of(body, DIMENSION[method]).groups
        for by_axis in factors
    )


def check_method(kernel: Kernel) -> None:
    case, body, method = kernel.case, kernel.body, kernel.method
    exact = default_method(body, kernel.materials)

    def refuse(problem: str) -> None:
        raise case.refusal("solver.method", f'"{method}" {problem}; use "{exact}"')

    if method == "store":
        refuse("is for the grain of a [bed]")
    if isinstance(body, RevolvedBody):
        if method == "3d":
            refuse("needs a mesh in 3D, and this one is flat")
        if any(by_axis[0] != by_axis[2] for material in kernel.materials for _, by_axis in material.anisotropy or ()):
            raise case.refusal(
                "grain.anisotropy", "must be the same along x and z, since a flat mesh is turned about y"
            )
    if kernel.is_anisotropic and method not in ("lumped", "3d", exact):
        refuse("cannot follow this anisotropy")
    if kernel.shrinks and (method not in DIMENSION or (body.dimension < 3 and method != "radial")):
        refuse("cannot follow this kernel's shrinkage")
    if kernel.inner_isotherms and method not in DIMENSION:
        refuse("has no isotherms within the kernel")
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
    if kernel.shown_layers and method not in DIMENSION:
        refuse("gives no means of the layers")
    if kernel.has_glass and method in _OPTIONS:
        refuse("gives no glassy share")
    if kernel.has_stress:
        if method in _OPTIONS or (method == "isosurface" and exact != "radial"):
            refuse("computes no stress")
        if body.dimension < 3 and DIMENSION[method] > 1:
            refuse("computes no stress in an infinite body")
    if case.solver.degree == 1 and (kernel.has_stress or (kernel.shrinks and DIMENSION[method] > 1)):
        cause = "stress" if kernel.has_stress else "shrinkage"
        raise case.refusal("solver.degree", f"{cause} needs elements of degree 2 or more")

    for key in ("mesh_size", "degree", "time_step", "terms"):
        is_taken = key in _OPTIONS.get(method, ("mesh_size", "degree", "time_step"))
        if getattr(case.solver, key) is not None and not is_taken:
            raise case.refusal(f"solver.{key}", f'the method "{method}" has no use for it; leave it out')
    if case.solver.mesh_size and isinstance(body, MeshBody) and method == exact:
        raise case.refusal("solver.mesh_size", "your own mesh has its cells already; leave this out")
