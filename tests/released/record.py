"""Record what a release stores and offers: python record.py FOLDER, with that release installed.

FOLDER holds the cases, all with made-up numbers. format_1 was recorded with commit 146619a and never changes.
A release that brings a new format gets a folder of its own.
"""

import json
import os
import sys
from contextlib import suppress
from pathlib import Path

import public_surface

import grainfem


def interrupt(name):
    """Stop a run on its second level, once its checkpoint holds a row after the first."""
    index = Path(f"{name}_checkpoint/checkpoint/checkpoint.json")

    def progress(stage, share):
        saved = json.loads(index.read_text()) if index.exists() else {}
        if saved.get("solved") and stage.startswith("level 1") and share > 0.3:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        grainfem.run(f"{name}.toml", index.parents[1], progress=progress)


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    os.environ["GRAINFEM_CHECKPOINT_SECONDS"] = "0.001"
    returned = {f"run {name}": grainfem.run(f"{name}.toml", name) for name in ("kernel", "column", "bin")}
    returned |= {
        "load": grainfem.load("kernel.toml"),
        "fit": grainfem.fit("cooling.toml", "cooling.csv", output="fit"),
        "sweep": grainfem.sweep("cooling.toml", "sweep"),
        "linearize": grainfem.linearize("store.toml", "linear"),
        "compare": grainfem.compare("cooling.toml"),
    }
    interrupt("kernel")
    interrupt("column")
    offered = {
        "functions": public_surface.functions(),
        "members": {name: public_surface.members_of(item) for name, item in returned.items()},
        "flags": public_surface.flags(),
        "case_keys": public_surface.case_keys(),
        "check": {name: list(grainfem.check(f"{name}.toml")) for name in ("kernel", "column", "bin", "cooling")},
    }
    Path("surface.json").write_text(json.dumps(offered, separators=(",", ":")).replace('],"', '],\n"') + "\n")
