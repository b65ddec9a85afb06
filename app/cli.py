"""The grainfem command: its arguments, its exit status, and how it ends under MPI."""

import argparse
import gc
import io
import os
import signal
import sys
import time
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from grainfem import launch
from grainfem.kinetics_options import FOR_EACH_RUN, KINETICS_OPTIONS
from grainfem.model.errors import GrainfemError, InputError
from grainfem.terminal import show_log, tell

INTERRUPTED = 130
_SERIAL = ("new", "materials", "schema", "view", "figure")
_FIGURE_OPTIONS = {
    "columns": "those of the history to draw, as in mean_moisture,center_moisture",
    "field": "such as moisture, for a cut through it in place of curves",
    "times": 'those of the field, on one scale, as in "10 min,1 h"',
    "limits": "the lowest and highest value of the colours, in the figure's unit, as in 10,20 or --limits=-5,5",
    "cut": 'the axis across the cut and its place, as in "z=0.5 mm"',
    "size": 'the width and perhaps the height, as in "9 cm" or "18 cm,6 cm"',
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="grainfem", description="Heat, moisture and stress in grain, by finite elements.")
    top.add_argument("--version", action="store_true", help="show the version")
    top.add_argument("-v", dest="in_full", action="count", default=0, help="with --version, name the builds in use")
    commands = top.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str, output: str | None, takes_case: bool = True) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        sub.add_argument("-v", dest="verbosity", action="count", default=0, help="say more; -vv logs each step")
        if takes_case:
            sub.add_argument("case", type=Path, metavar="CASE", help="a case file")
            sub.add_argument(
                "--set", action="append", default=[], metavar="KEY=VALUE",
                help='change a key, as in air.temperature=60 or "time.end=2 h"; KEY={} removes it',
            )  # fmt: skip
            sub.add_argument("--model", type=Path, metavar="FILE", help="a Python file that defines `model`")
        if output:
            sub.add_argument("-o", "--output", type=Path, metavar="PATH", help=output)
        return sub

    new = command("new", "copy a commented example case, or list them", "a file or folder (default: here)", False)
    new.add_argument("name", nargs="?", metavar="NAME")
    command("check", "read a case, and print it resolved with its Biot numbers and time scales", None)
    run = command("run", "solve a case", "the folder for results (default: results/CASE)")
    run.add_argument("--resume", action="store_true", help="go on from the checkpoint of an interrupted run")
    command(
        "airflow", "find where a bed's air goes, with no heat or moisture solved",
        "the folder for results (default: results/CASE-airflow)",
    )  # fmt: skip
    view = command("view", "look at the fields of a result", "save a .png or a .gif and open no window", False)
    view.add_argument("folder", type=Path, metavar="DIR")
    view.add_argument("--field", help="such as temperature or moisture")
    view.add_argument("--time", help='such as 600 or "10 min" (default: the end)')
    command("mesh", "write a case's mesh, and print its size and quality", "a .msh file, or a folder for mesh.msh")
    fit = command("fit", "fit keys of a case to measured curves", "the folder for results (default: results/CASE-fit)")
    fit.add_argument("data", nargs="*", type=Path, metavar="DATA", help="a table of measurements")
    monitor = command(
        "monitor", "fit a bin to the log of its cables, look for hot spots, and forecast",
        "the folder for results (default: results/CASE-monitor)",
    )  # fmt: skip
    monitor.add_argument("log", nargs="?", type=Path, metavar="LOG", help="the readings, unless the case names them")
    kinetics = command(
        "kinetics", "rank the empirical drying models on measured runs, with their diffusivity",
        "the folder for results (default: results/DATA-kinetics)", False,
    )  # fmt: skip
    kinetics.add_argument("data", nargs="+", type=Path, metavar="DATA", help="masses, moistures or moisture ratios")
    for name, meaning in KINETICS_OPTIONS.items():
        action = "append" if name in FOR_EACH_RUN else "store"
        kinetics.add_argument("--" + name.replace("_", "-"), action=action, metavar="VALUE", help=meaning)
    command("compare", "run all methods, or the case's variants, side by side", "the folder for results")
    sweep = command("sweep", "run a case at many values of its keys", "the folder for results")
    sweep.add_argument(
        "--vary", action="append", default=[], metavar="KEY=A,B,C", help="values of a key, or KEY=FROM:TO:COUNT"
    )
    command("optimize", "find the quickest or cheapest regime within limits", "the folder for results")
    command("uncertainty", "find how wide the answers are, and which input matters", "the folder for results")
    converge = command(
        "converge", "solve on ever finer levels, with the order and the limits", "the folder for results"
    )
    converge.add_argument("--levels", type=int, metavar="N", help="how many (default: 5 on a line, else 3)")
    isotherms = command("isotherms", "fit and rank isotherms on measured points", "the folder for results", False)
    isotherms.add_argument("data", type=Path, metavar="DATA", help="a table of humidity, moisture and temperature")
    isotherms.add_argument("--temperature", help="that of all the points, if the table has none")
    isotherms.add_argument("--sheet", help="that of a workbook")
    figure = command(
        "figure",
        "draw curves or a field for a journal",
        "a .pdf, .svg, .eps, .png or .tif (default: DIR/figure.pdf)",
        False,
    )
    figure.add_argument("folder", type=Path, metavar="DIR")
    for name, meaning in _FIGURE_OPTIONS.items():
        figure.add_argument(f"--{name}", default="", help=meaning)
    figure.add_argument("--solid", action="store_true", help="draw the body with a part cut away, as a .png or .tif")
    figure.add_argument("--dpi", type=int, default=600, help="the dots to an inch (default: 600)")
    report = command("report", "write report.html for a folder of results", None, False)
    report.add_argument("folder", type=Path, metavar="DIR")
    export = command(
        "export", "write a folder of results as a spreadsheet, in the case's units",
        "an .xlsx file, or a .csv file for the main table alone (default: DIR/results.xlsx)", False,
    )  # fmt: skip
    export.add_argument("folder", type=Path, metavar="DIR")
    for sub in (report, export):
        sub.add_argument("--units", choices=("auto", "si", "metric", "us"), help="instead of the case's output.units")
    command("schema", "print the JSON Schema of a case file, for editors", None, False)
    command("linearize", "export a column's linear state-space model", "the folder for results")
    materials = command("materials", "list the materials, or show one with its sources", None, False)
    materials.add_argument("name", nargs="?", metavar="NAME")
    validate = command("validate", "hold the solvers to exact solutions", "the folder for plots", False)
    validate.add_argument("groups", nargs="*", metavar="GROUP", help="run only these groups")
    with_methods = ("run", "fit", "uncertainty", "converge")
    others = ("airflow", "monitor", "kinetics", "isotherms", "compare", "sweep", "optimize", "validate")
    for name in (*with_methods, *others):
        commands.choices[name].add_argument("--report", action="store_true", help="also write report.html")
    for name in (*with_methods, "report"):
        meaning = "write report.html with a methods section, and methods.tex and references.bib"
        commands.choices[name].add_argument("--methods", action="store_true", help=meaning)
    return top


def _show_version(in_full: bool) -> int:
    import grainfem
    from grainfem.builds import builds

    print(f"grainfem {grainfem.__version__}")
    for name, build in builds() if in_full else ():
        print(f"{name:<8} {build}", flush=True)
    return 0


def execute(arguments: Sequence[str] | None = None) -> int:
    """Run a command and give its exit status. Errors that every rank meets are told once."""
    try:
        parsed = parser().parse_args(arguments)
        if parsed.version:
            return _show_version(bool(parsed.in_full))
        if parsed.command is None:
            raise InputError("a command is needed; see grainfem --help")
        if parsed.command not in _SERIAL:
            launch.refuse_foreign_launcher()
        show_log(parsed.verbosity + parsed.in_full)
        from grainfem import commands

        return int(getattr(commands, parsed.command)(parsed))
    except GrainfemError as error:
        tell(f"error: {error}")
        return error.exit_status


def main() -> NoReturn:
    launch.use_one_thread()
    launch.avoid_old_libfabric()
    gc.set_threshold(20_000)  # Loading the libraries and tracing make many objects, and next to no garbage.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status = execute()
    except KeyboardInterrupt as interrupt:
        for note in getattr(interrupt, "__notes__", ()):
            tell(note)
        tell("interrupted; a long run goes on with --resume" if "run" in sys.argv[1:2] else "interrupted")
        _leave(INTERRUPTED)
    except BrokenPipeError:
        _leave(1)
    except MemoryError:
        print("error: out of memory; use a looser tolerance, fewer outputs or a coarser mesh", file=sys.stderr)
        _leave(1)
    except Exception:
        traceback.print_exc()
        print("error: this is a fault in grainfem; please report it with the case file", file=sys.stderr)
        _leave(1)
    if status and launch.launched_rank() and "mpi4py.MPI" in sys.modules:
        time.sleep(0.3)  # Some launchers end all ranks when one fails, before rank 0 has spoken.
    gc.freeze()  # Or Python would search all the libraries for garbage as it ends, which takes a sixth of a short run.
    sys.exit(status)


def _leave(status: int) -> NoReturn:
    """End at once. The other ranks may be waiting for this one, and finalizing MPI would wait for them."""
    sys.stderr.flush()
    if status == INTERRUPTED and launch.launched_size() > 1:
        time.sleep(0.3)  # Let the others, which had the same signal, put their files away.
    os._exit(status)
