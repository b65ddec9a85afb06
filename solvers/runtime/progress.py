"""How a solver tells its caller what it is doing."""

from collections.abc import Callable

# Called with the name of the current stage and the share of it that is done.
type Progress = Callable[[str, float], None]


def silent(stage: str, share: float) -> None:
    """Report nothing."""


def within(progress: Progress, context: str) -> Progress:
    return lambda stage, share: progress(f"{context}: {stage}", share)
