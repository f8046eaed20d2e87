"""The exceptions and the warning that biosig raises on its own account."""

import os
from typing import Any

__all__ = ["BiosigWarning", "MissingStepError", "ReadError"]


class BiosigWarning(UserWarning):
    """A result came back, but something about it needs the user's attention."""


class MissingStepError(ValueError):
    """A step lacks what an earlier step provides. The message names the step to add."""


class ReadError(ValueError):
    """A file is missing, empty, corrupt, ambiguous or not what it is said to be.

    Attributes
    ----------
    path : str
        The file.
    cause : str
        What is wrong with it, and the remedy.
    line : int or None
        The line at fault, counted from 1, where there is one.
    """

    def __init__(self, path: str | os.PathLike[str], cause: str, line: int | None = None) -> None:
        self.path = os.fspath(path)
        self.cause = cause
        self.line = line
        where = self.path if line is None else f"{self.path}, line {line}"
        super().__init__(f"{where}: {cause}")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path, self.cause, self.line)
