"""The keys of a case file that name a plant's log."""

from typing import Any

from pydantic import model_validator

from ...air.signals import TableOptions


class LogFile(TableOptions):
    file: str
    column: str | int | None = None

    @model_validator(mode="before")
    @classmethod
    def _accept_a_path(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str) else given
