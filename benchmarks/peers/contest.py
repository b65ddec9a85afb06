"""How a contender is called: with a case, and either the settings to time or a reference to find them against."""

import itertools
import json
import sys
import time

import numpy as np

# Settings that are this much slower than the best so far end the search along the last option.
_HOPELESS = 2


def error_of(columns, reference):
    """The largest difference, as a share of each column's driving range."""
    return max(
        float(np.abs(np.array(columns[name]) - exact).max()) / scale for name, (exact, scale) in reference.items()
    )


def timed(solve, case, settings):
    started = time.perf_counter()
    columns = solve(case, **settings)
    return time.perf_counter() - started, {name: list(map(float, values)) for name, values in columns.items()}


def quickest(solve, case, options, reference, allowed):
    """The quickest settings whose measured error is allowed. The last option's values go from cheap to dear."""
    *names, last = options
    best, least = None, np.inf
    for values in itertools.product(*(options[name] for name in names)):
        previous = np.inf
        for value in options[last]:
            settings = dict(zip(names, values, strict=True)) | {last: value}
            seconds, columns = timed(solve, case, settings)
            error = error_of(columns, reference)
            if error <= allowed:  # Timed again, so that one slow moment does not rule the best out.
                seconds = min(seconds, *(timed(solve, case, settings)[0] for _ in range(2)))
                best, least = (settings, seconds) if seconds < least else (best, least)
            is_limited_elsewhere = last != "tolerance" and 0.97 * previous < error < 1.03 * previous
            if error <= allowed or seconds > _HOPELESS * least or is_limited_elsewhere:
                break
            previous = error
    return best


def serve(solve, options):
    request = json.load(sys.stdin)
    if "settings" in request:
        # A further solve is one of many in the same process.
        runs = [timed(solve, request["case"], request["settings"]) for _ in range(6 if request.get("further") else 1)]
        seconds, columns = min(runs, key=lambda run: run[0])
        print(json.dumps({"seconds": seconds, "columns": columns}))
    else:
        print(json.dumps(quickest(solve, request["case"], options, request["reference"], request["allowed"])))
