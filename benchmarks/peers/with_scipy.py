"""Finite volumes under SciPy's BDF: one drying kernel, and columns with a resolved kernel in each cell."""

import numpy as np
from contest import serve
from scipy import sparse
from scipy.integrate import solve_ivp


def shells(radius, count):
    """Nodes that crowd to the surface and include it: their volumes, and area over distance between them, per m³."""
    nodes = radius * np.sin(np.linspace(0, np.pi / 2, count + 1)[:-1]) / np.cos(np.pi / 2 / count)
    faces = (nodes[1:] + nodes[:-1]) / 2
    return np.diff(np.array([0, *faces, radius]) ** 3) / radius**3, 3 * faces**2 / np.diff(nodes) / radius**3


def integrated(rate, start, case, tolerance, ranges, **jacobian):
    times = np.arange(1, round(case["time"]["end"] / case["time"]["every"]) + 1) * case["time"]["every"]
    return solve_ivp(rate, (0, times[-1]), start, "BDF", times, rtol=1e-12, atol=tolerance * ranges, **jacobian).y


def saturation(temperature):
    """ASHRAE's formula over water, in Pa."""
    k = temperature + 273.15
    return np.exp(
        -5800.2206 / k + 1.3914993 + k * (-0.048640239 + k * (4.1764768e-5 - 1.4452093e-8 * k)) + 6.5459673 * np.log(k)
    )


def humidity_over(isotherm, temperature, moisture):
    activity = 1 - np.exp(-isotherm["a"] * (temperature + isotherm["c"]) * abs(100 * moisture) ** isotherm["b"])
    vapor = activity * saturation(temperature)
    return 0.621945 * vapor / (101325 - vapor)


def drying(case, nodes):
    """The rates of kernels [node, ...] in some air, and the heat and the water that they give it per m³ of grain."""
    grain, first, alpha = case["grain"], case["initial"], case["surface"]["heat_transfer"]
    volumes, conductances = (part[:, None] if "bed" in case else part for part in shells(grain["radius"], nodes))
    dry_density, law, area = grain["density"] / (1 + first["moisture"]), grain["diffusivity"], 3 / grain["radius"]

    def rates(temperature, moisture, warmth, humidity):
        kelvin = (temperature[1:] + temperature[:-1]) / 2 + 273.15
        diffusivity = law["prefactor"] * np.exp(-law["activation_energy"] / (8.314462618 * kelvin))
        excess = humidity_over(grain["isotherm"], temperature[-1], moisture[-1]) - humidity
        evaporation, cooling = (
            area * alpha * excess / (1006 + 1860 * humidity),
            area * alpha * (temperature[-1] - warmth),
        )
        rise = temperature[1:] - temperature[:-1]
        water, heat = np.zeros((2, nodes + 1, *np.shape(warmth)))
        water[1:-1], water[-1] = -dry_density * diffusivity * conductances * (moisture[1:] - moisture[:-1]), evaporation
        heat[1:-1] = -grain["conductivity"] * conductances * rise
        heat[-1] = cooling + (2_501_000 - 2326 * temperature[-1]) * evaporation
        gain, carried = heat[:-1] - heat[1:], 2093 * water[1:-1] * rise
        gain[1:] -= carried
        gain[:-1] -= carried
        capacity = grain["density"] * grain["specific_heat"] + 4186 * dry_density * (moisture - first["moisture"])
        return gain / (capacity * volumes), (water[:-1] - water[1:]) / (dry_density * volumes), cooling, evaporation

    return rates


def kernel(case, nodes, tolerance):
    air, first, rates = case["air"], case["initial"], drying(case, nodes)
    volumes = shells(case["grain"]["radius"], nodes)[0]

    def rate(_, state):
        return np.concatenate(rates(state[:nodes], state[nodes:], air["temperature"], air["humidity_ratio"])[:2])

    band = sparse.diags_array([1.0, 1, 1], offsets=[-1, 0, 1], shape=(nodes, nodes))
    start, ranges = np.repeat([first["temperature"], first["moisture"]], nodes), np.repeat([30, 0.2], nodes)
    states = integrated(rate, start, case, tolerance, ranges, jac_sparsity=sparse.kron(np.ones((2, 2)), band))
    columns = {"mean_moisture": volumes @ states[nodes:], "center_moisture": states[nodes]}
    return columns | {"surface_moisture": states[-1], "surface_temperature": states[nodes - 1]}


def upwind_faces(cells):
    """Row i gives the excess over the inlet at face i, from the cells around it, to third order."""
    faces = sparse.diags_array([-1 / 6, 5 / 6, 1 / 3], offsets=[-2, -1, 0], shape=(cells + 1, cells)).tolil()
    faces[0, 0], faces[1, :2], faces[-1, -3:] = 0, [[5 / 4, 1 / 4]], [[1 / 3, -7 / 6, 11 / 6]]
    return faces.tocsr()


def at_probe(case, by_cell):
    """It lies on a face."""
    face = round(len(by_cell) * case["probes"][0]["height"] / case["bed"]["height"])
    return np.array([-1, 7, 7, -1]) / 12 @ by_cell[face - 2 : face + 2]


def drying_column(case, cells, nodes, tolerance):
    """A state is [the air's two unknowns and then the kernel's, cell]. The air stays short of saturation."""
    air, bed, first, rates = case["air"], case["bed"], case["initial"], drying(case, nodes)
    faces, entering = upwind_faces(cells), np.array([[air["temperature"]], [air["humidity_ratio"]]])
    flushing = air["velocity"] * cells / (bed["porosity"] * bed["height"]) * (faces[:-1] - faces[1:])
    per_air = (1 - bed["porosity"]) / (bed["porosity"] * air["density"])

    def rate(_, flat):
        state = flat.reshape(-1, cells)
        (warmth, humidity), temperature = state[:2], state[2 : 2 + nodes]
        warming, wetting, heat, water = rates(temperature, state[2 + nodes :], warmth, humidity)
        heat = (heat + 1860 * (temperature[-1] - warmth) * water) / (1006 + 1860 * humidity)
        of_air = (flushing @ (state[:2] - entering).T).T + per_air * np.array([heat, water])
        return np.concatenate([of_air, warming, wetting], axis=None)

    band = sparse.diags_array([1.0, 1, 1], offsets=[-1, 0, 1], shape=(nodes, nodes))
    within, is_air = (
        sparse.block_diag([np.eye(2), sparse.kron(np.ones((2, 2)), band)], "lil"),
        np.arange(2 + 2 * nodes) < 2,
    )
    within[np.ix_(*[[0, 1, 1 + nodes, -1]] * 2)] = 1
    pattern = sparse.kron(within, sparse.eye_array(cells)) + sparse.kron(np.diag(is_air), abs(flushing))
    counts = cells * np.array([1, 1, nodes, nodes])
    humidity = humidity_over(case["grain"]["isotherm"], first["temperature"], first["moisture"])
    start = np.repeat([first["temperature"], humidity, first["temperature"], first["moisture"]], counts)
    states = integrated(rate, start, case, tolerance, np.repeat([30, 0.012, 30, 0.2], counts), jac_sparsity=pattern)
    moisture = np.tensordot(
        shells(case["grain"]["radius"], nodes)[0], states[-counts[-1] :].reshape(nodes, cells, -1), 1
    )
    outlet = air["temperature"] + (faces @ (states[:cells] - air["temperature"]))[-1]
    return {
        "outlet_temperature": outlet,
        "mean_moisture": moisture.mean(axis=0),
        "p.mean_moisture": at_probe(case, moisture),
    }


def column(case, cells, nodes, tolerance):
    """Heat alone. The system is linear, and its sparse Jacobian is given."""
    grain, air, bed, alpha = case["grain"], case["air"], case["bed"], case["surface"]["heat_transfer"]
    (volumes, conductances), area = shells(grain["radius"], nodes), 3 / grain["radius"]
    difference = sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(nodes - 1, nodes))
    surface = sparse.csr_array(np.eye(nodes)[-1:])
    inside = difference.T @ sparse.diags_array(grain["conductivity"] * conductances) @ difference
    warming = sparse.diags_array(1 / (grain["density"] * grain["specific_heat"] * volumes))
    faces, each = upwind_faces(cells), sparse.eye_array(cells)
    exchange = (1 - bed["porosity"]) * area * alpha / (bed["porosity"] * air["density"] * air["specific_heat"])
    flushing = air["velocity"] * cells / (bed["porosity"] * bed["height"])
    matrix = sparse.block_array(
        [
            [flushing * (faces[:-1] - faces[1:]) - exchange * each, exchange * sparse.kron(each, surface)],
            [
                sparse.kron(each, area * alpha * warming @ surface.T),
                sparse.kron(each, -warming @ (inside + area * alpha * surface.T @ surface)),
            ],
        ],
        format="csc",
    )
    excess = case["initial"]["temperature"] - air["temperature"]
    states = integrated(
        lambda _, y: matrix @ y, np.full(matrix.shape[0], excess), case, tolerance, abs(excess), jac=matrix
    )
    centres = at_probe(case, states[cells::nodes])
    found = {"outlet_temperature": (faces @ states[:cells])[-1], "p.center_temperature": centres}
    return {name: air["temperature"] + values for name, values in found.items()}


def solve(case, cells, nodes, tolerance):
    if "bed" not in case:
        return kernel(case, nodes, tolerance)
    return (drying_column if "moisture" in case["physics"] else column)(case, cells, nodes, tolerance)


serve(
    solve,
    {
        "cells": [20, 30, 40, 60, 100],
        "nodes": [4, 6, 8, 12, 16, 24, 32, 48],
        "tolerance": [3e-3, 1e-3, 3e-4, 1e-4, 3e-5],
    },
)
