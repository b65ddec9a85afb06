"""Let Pyright, and the editors built on it, follow `import grainfem` into the checkout.

The folders become one package only when they are installed, which an editor cannot see. So each module gets a
stub in build/editor that passes on the names of the real file. Links would not do: go-to-definition stops at them.
"""

import shutil
import sys
from pathlib import Path

STUBS = Path("build/editor/grainfem")

shutil.rmtree(STUBS, ignore_errors=True)
for source in (file for folder in sys.argv[1:] for file in Path(folder).rglob("*.py")):
    parts = source.with_suffix("").parts
    stub = STUBS.joinpath(*parts[parts[0] == "app" :]).with_suffix(".pyi")
    stub.parent.mkdir(parents=True, exist_ok=True)
    stub.write_text(f"from {'.'.join(parts).removesuffix('.__init__')} import *\n")
