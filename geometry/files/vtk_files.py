"""Reading a user's file with VTK, which prints its complaints, and crashes on some files that are cut short."""

import logging
import re
import warnings
from pathlib import Path
from typing import Any

import pyvista

_PLY_BYTES = {"char": 1, "short": 2, "int": 4, "float": 4, "double": 8}


def read_dataset(path: Path, *, is_strict: bool) -> Any:
    """None if it cannot be read, has no cells or, where that `is_strict`, draws any complaint."""
    disabled = logging.root.manager.disable
    logging.disable()  # PyVista passes VTK's errors on to the root logger.
    try:
        with (
            pyvista.vtk_verbosity("off"),
            warnings.catch_warnings(action="ignore"),
            pyvista.VtkErrorCatcher(send_to_logging=False) as caught,
        ):
            data = None if path.suffix.lower() == ".ply" and _is_cut_ply(path.read_bytes()) else pyvista.read(path)
    except Exception:  # VTK's readers have many ways to say so.
        return None
    finally:
        logging.disable(disabled)
    return data if isinstance(data, pyvista.DataSet) and data.n_cells and not (is_strict and caught.events) else None


def _is_cut_ply(content: bytes) -> bool:
    """Whether a binary file holds less than its header lists."""
    end = re.search(rb"end_header[ \r]*\n", content)
    if end is None or "format binary" not in (header := content[: end.start()].decode("latin-1")):
        return False
    at, is_little = end.end(), "binary_little_endian" in header
    for element in re.split(r"\nelement +\S+ +", header)[1:]:
        count = int(element.split()[0])
        # A list has the type of its length, and that of its items.
        properties = [
            [*map(_ply_bytes, types.split())] for types in re.findall(r"\nproperty +(?:list +)?(.+) +\S", element)
        ]
        if all(len(sizes) == 1 for sizes in properties):
            at += count * sum(size for (size,) in properties)
            continue
        for _ in range(count):
            for size, *item in properties:
                length = int.from_bytes(content[at : at + size], "little" if is_little else "big") if item else 0
                at += size + length * sum(item)
            if at > len(content):
                return True
    return at > len(content)


def _ply_bytes(kind: str) -> int:
    return int(bits[0]) // 8 if (bits := re.search(r"\d+", kind)) else _PLY_BYTES[kind.removeprefix("u")]
