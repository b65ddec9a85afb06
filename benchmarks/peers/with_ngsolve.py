"""A layered ellipsoid in NGSolve: one octant, curved high-order elements, one factorization, L-stable steps."""

import math

import ngsolve as ng  # pyright: ignore[reportMissingImports]
import numpy as np
from contest import serve
from netgen import occ  # pyright: ignore[reportMissingImports]

_G = 1 - math.sqrt(0.5)
# The diagonal and the rows of two stiffly accurate SDIRK methods, by their order.
TABLEAUS = {
    2: (_G, [[], [1 - _G]]),
    4: (
        1 / 4,
        [[], [1 / 2], [17 / 50, -1 / 25], [371 / 1360, -137 / 2720, 15 / 544], [25 / 24, -49 / 48, 125 / 16, -85 / 12]],
    ),
}


def octant(extents, size, order):
    """Of the unit ball. The forms stretch it to the ellipsoid, so that layers conform exactly."""
    balls = [occ.Sphere((0, 0, 0), extent) for extent in extents]
    balls[-1].faces.name = "surface"
    box = occ.Box((0, 0, 0), (2, 2, 2))
    layers = [(ball - balls[index - 1] if index else ball) * box for index, ball in enumerate(balls)]
    for index, layer in enumerate(layers):
        layer.solids.name = f"layer{index}"
    mesh = ng.Mesh(occ.OCCGeometry(occ.Glue(layers)).GenerateMesh(maxh=size, curvaturesafety=0.5 / size))
    mesh.Curve(order)
    return mesh


def solve(case, order, size, method, steps):
    grain, air = case["grain"], case["air"]["temperature"]
    air = air if isinstance(air, dict) else {"mean": air, "amplitude": 0, "period": 1}
    layers = [grain | layer for layer in grain.get("layers", [{"extent": 1}])]
    mesh = octant([layer["extent"] for layer in layers], size, order)

    def by_layer(value):
        return mesh.MaterialCF({f"layer{index}": value(layer) for index, layer in enumerate(layers)})

    def stretched(vector):
        return ng.CF(
            tuple(vector[axis] / half for axis, half in enumerate(grain.get("semi_axes") or [grain["radius"]] * 3))
        )

    space = ng.H1(mesh, order=order)
    u, v = space.TnT()
    capacity = by_layer(lambda layer: layer["density"] * layer["specific_heat"])
    skin = case["surface"]["heat_transfer"] * ng.Norm(stretched(ng.specialcf.normal(3)))
    conduction = by_layer(lambda layer: layer["conductivity"]) * stretched(ng.grad(u)) * stretched(ng.grad(v))
    storage = ng.BilinearForm(capacity * u * v * ng.dx, symmetric=True).Assemble().mat
    loss = ng.BilinearForm(conduction * ng.dx + skin * u * v * ng.ds("surface"), symmetric=True).Assemble().mat
    load, weights = (ng.LinearForm(form).Assemble().vec for form in (skin * v * ng.ds("surface"), capacity * v * ng.dx))

    (diagonal, rows), step = TABLEAUS[method], case["time"]["every"] / steps
    shifted = storage.CreateMatrix()
    shifted.AsVector().data = storage.AsVector() + diagonal * step * loss.AsVector()
    inverse = shifted.Inverse(inverse="sparsecholesky")
    field = ng.GridFunction(space)
    field.Set(1)
    whole = ng.InnerProduct(weights, field.vec)
    field.vec.data *= case["initial"]["temperature"]
    state, stage, residual = field.vec.FV().NumPy(), field.vec.CreateVector(), field.vec.CreateVector()
    rates, rate = np.zeros((len(rows), len(state))), field.vec.CreateVector()
    columns = {"mean_temperature": [], "center_temperature": []}
    for count in range(round(case["time"]["end"] / step)):
        for index, row in enumerate(rows):
            time = step * (count + sum(row) + diagonal)
            stage.FV().NumPy()[:] = state + step * np.dot(row, rates[:index])
            outside = air["mean"] + air["amplitude"] * math.sin(2 * math.pi * time / air["period"])
            residual.data = outside * load - loss * stage
            rate.data = inverse * residual
            rates[index] = rate.FV().NumPy()
        state += step * np.dot([*rows[-1], diagonal], rates)
        if (count + 1) % steps == 0:
            columns["mean_temperature"].append(ng.InnerProduct(weights, field.vec) / whole)
            columns["center_temperature"].append(field(mesh(1e-9, 1e-9, 1e-9)))
    return columns


ng.ngsglobals.msg_level = 0
serve(solve, {"order": [3, 4, 5, 6], "size": [1, 0.5, 0.3], "method": [4, 2], "steps": [1, 2, 3, 4, 6, 8, 12, 16]})
