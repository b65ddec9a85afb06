"""Holding today's results to those that a release stored."""

import numpy as np
import public_surface
import pytest

import grainfem

# These describe how a run went, and are no answers.
OF_THE_RUN = {"timings", "versions", "ranks", "resumed", "steps", "unknowns", "cells", "degree", "error_estimate"}
OF_THE_RUN |= {"energy_balance", "water_balance", "overshoot", "warnings", "notes", "evaluations", "reused"}
OF_THE_RUN |= {"errors", "fingerprint", "file", "left_out"}
# Their times and places move with the time steps and the mesh, and a bed's strain was that of whole kernels.
LOOSELY_KNOWN = {"time", "first_time", "last_time", "height", "heights", "offset", "offsets", "largest_strain"}
# The releases had the fan move the hot air's volume, though it stands before the heater.
OF_A_HEATED_FAN = ("fan_power", "fan_energy", "fan_energy_per_water")


def assert_still_says(old, new, key="", corrected=()):
    """Every key is still there, and every answer has its value."""
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), key
        for name in old.keys() - OF_THE_RUN - LOOSELY_KNOWN - set(corrected):
            assert_still_says(old[name], new[name], f"{key}.{name}", corrected)
    elif key.startswith(".field_ranges."):
        assert new == pytest.approx(old, abs=0.01 * np.abs(old).max()), key
    elif isinstance(old, list):
        assert len(old) == len(new), key
        for pair in zip(old, new, strict=True):
            assert_still_says(*pair, key)
    else:
        assert new == (pytest.approx(old, rel=0.01, abs=1e-9) if isinstance(old, float) else old), key


def assert_same_result(released, folder, corrected=()):
    """`corrected` names the columns and the answers that the release had wrong."""
    old, new = grainfem.open_result(released), grainfem.open_result(folder)
    assert list(new.history)[: len(old.history)] == list(old.history)
    for column, values in old.history.items():
        scale = old.summary["peak_tension"]["value"] if column.endswith("_stress") else np.abs(values).max()
        allowed = old.summary["case"]["solver"]["tolerance"] * max(np.ptp(values), 0.1 * scale)
        assert column in corrected or new[column] == pytest.approx(values, abs=allowed), column
    assert_still_says(old.summary, new.summary, corrected=corrected)
    assert old.summary.keys() <= new.summary.keys() and set(old.mesh().point_data) <= set(new.mesh().point_data)


def assert_takes_the_same_calls(old, new):
    for name, arguments in old.items():
        positional = [argument for argument in arguments if "POSITIONAL" in argument[1]]
        assert new[name][: len(positional)] == positional, name
        assert all(argument in new[name] for argument in arguments), name
        assert all(argument in arguments for argument in new[name] if argument[2] == "required"), name


def assert_still_offers(surface):
    assert_takes_the_same_calls(surface["functions"], public_surface.functions())
    flags = public_surface.flags()
    assert all(set(words) <= set(flags[command]) for command, words in surface["flags"].items())
    assert set(surface["case_keys"]) <= set(public_surface.case_keys())
