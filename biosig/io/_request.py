"""What every reader is given: a file, the user's options, and the way to refuse or warn."""

import datetime as dt
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from biosig.errors import BiosigWarning, ReadError
from biosig.record import new_record

MAX_BYTES = 2**30
"""The largest file that is read whole. Signals that open lazily have no limit."""

ChannelChoice = str | int | Sequence[str | int]
Start = dt.datetime | dt.time | None


@dataclass(frozen=True)
class Request:
    """One call of :func:`biosig.read`."""

    path: Path
    kind: str | None = None
    fs: float | None = None
    unit: str | None = None
    channel: ChannelChoice | None = None
    annotator: str | None = None
    population: str | None = None

    def error(self, cause: str, line: int | None = None) -> ReadError:
        """Make the exception that refuses the file."""
        return ReadError(self.path, cause, line)

    def warn(self, message: str) -> None:
        """Warn about the file, by name."""
        warnings.warn(f"{self.path}: {message}", BiosigWarning, stacklevel=2)

    def new_record(self, start: Start = None) -> xr.Dataset:
        """Start the record, named after the file."""
        return new_record(name=self.path.stem, start_time=start, population=self.population)

    def rate(self, stated: float | None, tolerance: float = 1e-3) -> float:
        """Settle the sampling rate between what the file states and what the user gave."""
        if stated is None:
            if self.fs is None:
                raise self.error(
                    f"it does not state its sampling rate, and none is ever assumed. Pass {option('fs')} "
                    "in Hz."
                )
            return self.fs
        if not 0 < stated < 1e9:
            raise self.error(f"it states a sampling rate of {stated:g} Hz. The header is corrupt.")
        if self.fs is not None and abs(self.fs / stated - 1) > tolerance:
            raise self.error(
                f"its own sampling rate is {stated:g} Hz, not {self.fs:g}. Leave {option('fs')} out."
            )
        return stated

    def length(self, stated: int | None, present: int, what: str = "samples") -> int:
        """Settle a length between the header's word and the size of the file."""
        if present <= 0:
            raise self.error(f"it ends before its first {what.removesuffix('s')}. The file is truncated.")
        if stated is not None and stated != present:
            self.warn(
                f"the header states {stated} {what}, but the file holds {present}. "
                f"Reading {min(stated, present)}."
            )
        return present if stated is None else min(stated, present)


def option(name: str, value: object = None) -> str:
    """Name an argument of :func:`biosig.read` together with its command-line flag."""
    flag = "--" + name.replace("_", "-")
    return f"{name}= ({flag})" if value is None else f"{name}={value!r} ({flag} {value})"


def check_file(path: Path) -> bytes:
    """Refuse what is not a file with content. Returns the first bytes."""
    if path.is_dir():
        raise ReadError(path, "it is a folder. Name a file; load_cohort and find_recordings take folders.")
    if not path.is_file():
        raise ReadError(path, "it is not a regular file." if path.exists() else "there is no such file.")
    with path.open("rb") as stream:
        head = stream.read(8192)
    if not head:
        raise ReadError(path, "it is empty.")
    return head


def read_bytes(path: Path) -> bytes:
    """Read a whole file, within the limit of size."""
    if path.stat().st_size > MAX_BYTES:
        raise ReadError(
            path, f"it is over {MAX_BYTES >> 30} GiB, the limit for this format. Convert it to EDF or WFDB."
        )
    return path.read_bytes()


@contextmanager
def parsing(path: Path, what: str) -> Iterator[None]:
    """Around another library's parser, which may raise anything on a corrupt file."""
    try:
        yield
    except (ReadError, ImportError, Warning):
        raise
    except Exception as error:
        detail = str(error).strip().partition("\n")[0][:150] or type(error).__name__
        raise ReadError(
            path, f"it cannot be read as {what}; it is truncated or corrupt ({detail})."
        ) from error
