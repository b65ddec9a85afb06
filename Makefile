export PATH := $(CURDIR)/.venv/bin:$(PATH)
# Where DOLFINx comes from: conda, conda-openmpi or wheel. See docs/installing.md.
INSTALL_FROM ?= $(shell bash scripts/route.sh)
INSTALLED := .venv/.installed-from-$(INSTALL_FROM)
TOOLS := .venv/.tools
# Open MPI would refuse to start more ranks than it counts whole cores.
export PRTE_MCA_rmaps_default_mapping_policy ?= :oversubscribe
FOLDERS := cases geometry model reporting solvers studies validation

.PHONY: install demo test lint wheel lowest docs keys gallery bench

install: $(INSTALLED)
	.venv/bin/python scripts/editor_stubs.py app $(FOLDERS)

$(INSTALLED): pyproject.toml environment.yml constraints.txt scripts/setup.sh
	@bash scripts/setup.sh $(INSTALL_FROM)
	@touch $@

$(TOOLS): $(INSTALLED)
	.venv/bin/python scripts/install_tools.py
	@touch $@

demo: $(INSTALLED)
	.venv/bin/mpirun -n 2 grainfem run cases/core_shell_ellipsoid.toml -o results/demo
	.venv/bin/grainfem view results/demo --time "1 h" -o results/demo/kernel.png

test: $(TOOLS)
	bash scripts/system_packages.sh browser
	.venv/bin/pytest -n 2 --dist worksteal -m "not long"

# mypy and import-linter do not follow setuptools' package-dir, so they get a tree laid out as installed.
lint: $(TOOLS)
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -R app build/typed/grainfem && cp -R $(FOLDERS) build/typed/grainfem/
	cd build/typed && ../../.venv/bin/mypy --config-file ../../pyproject.toml --cache-dir ../mypy -p grainfem
	cd build/typed && ../../.venv/bin/lint-imports ../../pyproject.toml --no-cache

wheel: $(TOOLS)
	bash scripts/check_wheel.sh

lowest: $(TOOLS)
	bash scripts/check_wheel.sh --lowest

# A warning, such as one about a broken link, fails the build.
docs: $(TOOLS)
	.venv/bin/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs/site --doctree-dir build/doctrees . build/site
	cp build/site/README.html build/site/index.html

keys: $(INSTALLED)
	.venv/bin/python scripts/key_reference.py

gallery: $(INSTALLED)
	.venv/bin/python benchmarks/gallery.py

bench: $(TOOLS)
	.venv/bin/python benchmarks/run.py $(ONLY)
