"""Tell what a file's channels are from their names, and put the wanted ones into a record."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from biosig.io._lazy import Source, lazy_array
from biosig.io._request import Request, Start, option
from biosig.record import SIGNAL_KINDS, with_signal

MILLIVOLTS = {"v": 1e3, "volt": 1e3, "mv": 1.0, "millivolt": 1.0, "uv": 1e-3, "microvolt": 1e-3, "nv": 1e-6}

# In order: "ECG rate" is no ECG, and "Resp (from ECG)" is respiration.
_KINDS = {
    "other": r"\b(rate|hr|bpm|rr|rri|hrv|ibi|status|quality|marker|events?|annotations?|peaks?|off|onsets?"
    r"|offsets?|phase|time|timestamp)\b|^(eeg|emg|eog|eda|gsr|acc|gyr|ppg|pleth|bvp|spo2|sao2|temp|abp|art"
    r"|bp|cvp|pap|icp|co2)",
    "resp": r"\b(resp|rsp|breath|atmung|pzt|rip\b|thor|airflow)",
    "pcg": r"\b(pcg|fcg|phono|fono|heart sound|stethoscope)",
    "ecg": r"(\b|^[a-z])e[ck]g|electrocardio|elektrokardio|^(lead|derivacion|ableitung)(\b|\d|i)"
    r"|^(ml ?|d)?i{1,3}$|^(av[rlf]|m?v ?\d[r]?|v|v[xyz]|mcl ?\d?|c[mcs] ?\d|ml ?\d|d[1-3])$",
}


@dataclass(frozen=True)
class Channel:
    """One signal of a file. `kind` is what the format says that it is, where the name does not."""

    name: str
    fs: float | None
    size: int
    samples: Source | np.ndarray
    units: str = ""
    kind: str | None = None


def plain(name: str) -> str:
    """Reduce a name to lower-case words without accents or punctuation."""
    letters = unicodedata.normalize("NFKD", name.casefold().replace("μ", "u"))
    return " ".join(re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c))))


def kind_of(name: str) -> str | None:
    """Tell ``"ecg"``, ``"pcg"``, ``"resp"`` or ``"other"`` from a channel's name. None if it says nothing."""
    words = plain(name)
    return next((kind for kind, pattern in _KINDS.items() if re.search(pattern, words)), None)


def pick(request: Request, names: Sequence[str]) -> list[int]:
    """Find the positions of the channels that the user named or numbered."""
    wanted = request.channel
    assert wanted is not None
    folded = [plain(name) for name in names]
    found = []
    for item in [wanted] if isinstance(wanted, str | int | np.integer) else wanted:
        text = str(item).strip()
        if isinstance(item, str) and text in names:
            found.append(names.index(text))
        elif text.isdecimal() and int(text) < len(names):
            found.append(int(text))
        elif isinstance(item, str) and plain(text) and folded.count(plain(text)) == 1:
            found.append(folded.index(plain(text)))
        else:
            raise request.error(f"it has no channel {item!r}. It has {listing(names)}.")
    return list(dict.fromkeys(found))


def listing(names: Sequence[str]) -> str:
    """Spell channels out with the numbers by which they can be chosen."""
    shown = ", ".join(f"{i} {name!r}" if name else str(i) for i, name in enumerate(names[:30]))
    return shown + (f" and {len(names) - 30} more" if len(names) > 30 else "")


def signal_record(request: Request, channels: Sequence[Channel], start: Start = None) -> xr.Dataset:
    """Make the record of the ECG leads, the heart sounds and the respiration among `channels`."""
    record = request.new_record(start)
    groups = _choose(request, channels)
    for kind in SIGNAL_KINDS:
        if kind in groups:
            record = add_signal(request, record, kind, groups[kind], main=kind == min(groups))
    return record


def add_signal(
    request: Request, record: xr.Dataset, kind: str, channels: Sequence[Channel], *, main: bool = False
) -> xr.Dataset:
    """Add channels of one kind. The options `fs` and `unit` speak of the `main` signal."""
    first = max(channels, key=lambda c: c.fs or 0) if kind == "ecg" else channels[0]
    kept = [c for c in channels if (c.fs, c.size) == (first.fs, first.size)] if kind == "ecg" else [first]
    if len(kept) < len(channels) and (kind != "resp" or request.channel is not None):
        request.warn(
            f"a record holds ECG leads of one rate, and one channel of other kinds. Reading "
            f"{', '.join(repr(c.name) for c in kept)}; choose others with {option('channel')}."
        )
    fs = request.rate(first.fs) if main or first.fs is None else first.fs
    units, scales = first.units or None, [1.0] * len(kept)
    if kind == "ecg":
        known = [_millivolts(request, c.units) for c in kept]
        scales = [scale or 1.0 for scale in known]
        units = "mV" if all(known) else None
    shape = (len(kept), first.size) if kind == "ecg" else (first.size,)
    sources = [c.samples for c in kept if not isinstance(c.samples, np.ndarray)]
    if sources:
        samples = lazy_array(sources, shape, scales)
    else:
        samples = (np.array([c.samples for c in kept], np.float64) * np.c_[scales]).reshape(shape)
        samples[np.isinf(samples)] = np.nan
    leads = distinct([c.name or f"ECG{i + 1}" for i, c in enumerate(kept)]) if kind == "ecg" else None
    return with_signal(record, kind, samples, fs, leads=leads, units=units)


def distinct(names: Sequence[str]) -> list[str]:
    """Number the names that repeat."""
    taken: dict[str, None] = {}
    for name in names:
        unique, n = name, 1
        while unique in taken:
            n += 1
            unique = f"{name}_{n}"
        taken[unique] = None
    return list(taken)


def _millivolts(request: Request, units: str) -> float | None:
    stated, given = (MILLIVOLTS.get(plain(text).removesuffix("s")) for text in (units, request.unit or ""))
    if stated and given and stated != given:
        raise request.error(f"it states that its ECG is in {units}. Leave {option('unit')} out.")
    return stated or given


def _choose(request: Request, channels: Sequence[Channel]) -> dict[str, list[Channel]]:
    wanted, names = request.kind, [c.name for c in channels]
    if wanted is not None and wanted not in SIGNAL_KINDS:
        raise request.error(
            f"it holds waveforms, not beats or intervals. Leave {option('kind', wanted)} out."
        )
    kinds = [c.kind or kind_of(c.name) for c in channels]
    groups: dict[str, list[Channel]] = {}
    if request.channel is not None:
        for i in pick(request, names):
            kind = wanted or kinds[i]
            if kind is None or kind == "other":
                raise request.error(
                    f"nothing says that channel {names[i] or i!r} is an ECG, heart sounds or respiration. "
                    f"If it is, pass {option('kind', 'ecg')}, 'pcg' or 'resp'."
                )
            groups.setdefault(kind, []).append(channels[i])
        return groups
    for channel, kind in zip(channels, kinds, strict=True):
        # Respiration comes along with either signal of the heart.
        if kind in SIGNAL_KINDS and (wanted is None or kind in (wanted, "resp")):
            groups.setdefault(kind, []).append(channel)
    unknown = [c for c, kind in zip(channels, kinds, strict=True) if kind is None]
    if wanted and wanted not in groups and (len(unknown) == 1 or len(unknown) == len(channels) > 0):
        groups[wanted] = unknown
    if not (wanted in groups if wanted else groups):
        raise request.error(
            "none of its channels is named as "
            f"{SIGNAL_KINDS[wanted] if wanted else 'an ECG or heart sounds'}. "
            f"It has {listing(names) or 'no signal'}. Choose with {option('channel')} and say what it is "
            f"with {option('kind', wanted or 'ecg')}."
        )
    return groups
