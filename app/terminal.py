"""What the command line prints. Only rank 0 speaks."""

import logging
import re
import shutil
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from grainfem.launch import launched_rank
from grainfem.solvers.runtime.forecast import Forecast
from grainfem.solvers.runtime.progress import Progress, silent

# Short work shows no progress at all.
_PATIENCE = 1.0
_SECONDS_BETWEEN_LINES = 5.0


def say(text: str = "") -> None:
    if launched_rank() == 0:
        print(text, flush=True)


def tell(text: str) -> None:
    """For stderr: errors, warnings and progress."""
    if launched_rank() == 0:
        print(text, file=sys.stderr, flush=True)


def show_log(verbosity: int) -> None:
    if verbosity and launched_rank() == 0:
        handler, log = logging.StreamHandler(), logging.getLogger("grainfem")
        handler.setFormatter(logging.Formatter("%(asctime)s.%(msecs)03d %(message)s", "%H:%M:%S"))
        log.addHandler(handler)
        log.setLevel(logging.INFO if verbosity == 1 else logging.DEBUG)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(f"warning: {warning}")


def table(rows: Sequence[Sequence[str]]) -> None:
    from .reporting.text.tables import text_table

    say(text_table(rows) + "\n")


def paragraphs(items: Sequence[tuple[str, str]]) -> None:
    """Each under its heading, which stands in the margin."""
    from grainfem.reporting.text.wording import printable

    margin, width = 2 + max(len(heading) for heading, _ in items), min(shutil.get_terminal_size((100, 0)).columns, 110)
    for heading, text in items:
        # A number is never parted from its unit.
        bound = re.sub(r"(?<=\d) |(?<=%) (?=[wd]b)|(?<=\(h) ", "\xa0", printable(text))
        lines = textwrap.wrap(bound, max(width - margin, 30), break_on_hyphens=False)
        say(heading.ljust(margin) + f"\n{'':{margin}}".join(lines).replace("\xa0", " "))
    say()


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A live bar on a terminal. In a log, or behind mpirun, a line every few seconds."""
    from grainfem.reporting.text.wording import rough_duration

    started = time.monotonic()
    due, bar, task = started + _PATIENCE, None, None

    def report(stage: str, share: float, left: float | None) -> None:
        nonlocal due, bar, task
        if time.monotonic() < due:
            return
        stage += f", about {rough_duration(left)} left" if left and left >= 1 else ""
        if not sys.stderr.isatty():
            tell(f"[{'#' * round(20 * share):<20}] {share:4.0%} {stage}")
            due = time.monotonic() + min(time.monotonic() - started, _SECONDS_BETWEEN_LINES)
            return
        if bar is None:
            bar = _live_bar()
            task = bar.add_task("", total=1)
        bar.update(task, description=stage, completed=min(share, 0.999))
        due = time.monotonic() + 0.1

    try:
        is_logging = logging.getLogger("grainfem").isEnabledFor(logging.INFO)
        yield Forecast(report) if launched_rank() == 0 and not is_logging else silent
    finally:
        if bar is not None:
            bar.stop()


def _live_bar() -> Any:
    from rich import console, progress

    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn()
    stage = progress.TextColumn("{task.description}", markup=False)
    bar = progress.Progress(*columns, stage, console=console.Console(stderr=True), transient=True)
    bar.start()
    return bar
