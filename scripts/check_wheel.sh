#!/usr/bin/env bash
# Build the wheel, install it in an empty environment, and run shipped cases away from the checkout.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

.venv/bin/python -m build --outdir "$scratch/dist" . >"$scratch/build.log" 2>&1 || { cat "$scratch/build.log"; exit 1; }
.venv/bin/python -m venv "$scratch/venv"
"$scratch/venv/bin/python" -m pip install --quiet --constraint constraints.txt "$scratch"/dist/*.whl

cd "$scratch"
export PATH="$scratch/venv/bin:$PATH"
grainfem new core_shell_ellipsoid
mpirun -n 2 grainfem run core_shell_ellipsoid.toml -o results
grainfem view results -o picture.png
test -s results/fields.pvd && test -s picture.png

# A bed reads the crop files and the interpreter's C source, which only the package data brings along.
grainfem new deep_maize_bed
grainfem run deep_maize_bed.toml -o bed
