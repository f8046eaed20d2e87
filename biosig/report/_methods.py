"""A methods paragraph from a record's history."""

from typing import Any

import xarray as xr

from biosig._version import __version__
from biosig.record import history, population_of

_SPECTRA = {
    "welch": "Welch's method",
    "lomb": "the Lomb-Scargle periodogram",
    "burg": "Burg's autoregressive method",
    "yule_walker": "the Yule-Walker autoregressive method",
    "blackman_tukey": "the Blackman-Tukey method",
}
_SOURCES = {
    "annotation": "annotated beats",
    "intervals": "the recorded intervals",
    "pulse": "pulse intervals, not an ECG",
}


def methods_paragraph(record: xr.Dataset) -> str:
    """Describe, in order, what was done to a record."""
    sentences = [f"Heart-rate variability was analysed with biosig {__version__}"]
    source = _SOURCES.get(record.attrs.get("beat_source", ""))
    sentences[0] += f", from {source}." if source else "."
    if (population := population_of(record)).name != "human":
        sentences.append(f"Rate limits and bands were those of its {population.name} preset.")
    sentences += [_sentence(record, entry["step"], entry["params"]) for entry in history(record)]
    return " ".join(dict.fromkeys(filter(None, sentences)))


def _sentence(record: xr.Dataset, step: str, params: dict[str, Any]) -> str:
    spectrum = f"psd{params.get('suffix', '')}"
    match step:
        case "Reader":
            return ""
        case "Detector":
            lead = record.attrs.get("detector_lead")
            where = f" (lead {lead})" if lead else ""
            return (
                f"Beats were detected in the ECG{where}, sampled at {record['ecg'].fs:g} Hz, and timed "
                "against their own template."
                if "ecg" in record
                else "Beats were detected in the ECG."
            )
        case "HeartSoundDetector":
            found = "around the R peaks" if params["gate"] else "by a hidden semi-Markov model"
            return (
                f"First heart sounds were found {found} ({params['position']} position) and served as beats."
            )
        case "edit_beats":
            return f"{len(params['add'])} beats were added and {len(params['remove'])} removed by hand."
        case "EctopicFilter":
            share = 100 * record.attrs.get("corrected_share", 0)
            fate = "removed" if params["correction"] == "remove" else f"replaced ({params['correction']})"
            basis = (
                record["artifact"].attrs.get("basis", params["method"])
                if "artifact" in record
                else params["method"]
            )
            return f"Abnormal beats were identified from {basis}; {share:.1f} % of intervals were {fate}."
        case "TimeDomain":
            return "Time-domain indices follow the Task Force (1996); no difference spans a gap."
        case "SpectralEstimator" if spectrum in record:
            used = record[spectrum].attrs
            how = (
                f" after {used['interpolation']} resampling at {used['fs']:g} Hz, in segments of up to "
                f"{used['segment']:g} s"
                if "fs" in used
                else ""
            )
            how += f", of order {used['order']}" if "order" in used else ""
            bands = ", ".join(
                "{} {:g}–{:g}".format(b.upper(), *used[f"{b}_band"]) for b in ("vlf", "lf", "hf")
            )
            return f"The spectrum was estimated by {_SPECTRA[params['method']]}{how} ({bands} Hz)."
        case "Poincare":
            return f"Poincaré SD1 and SD2 were computed{' again' if params['suffix'] else ''}."
        case "Entropy":
            return f"Sample entropy used m = {params['m']} and r = {params['r']:g} SD."
        case "DFA":
            short, long = (
                params["short"] or (4, 12 if params["convention"] == "kubios" else 11),
                params["long"],
            )
            long = long or (13 if params["convention"] == "kubios" else 12, 64)
            return "Detrended fluctuation analysis used boxes of {}–{} and {}–{} beats.".format(*short, *long)
        case "Fragmentation":
            return "Heart-rate fragmentation follows Costa et al. (2017)."
        case "Detrender":
            return f"The series was then detrended ({params['method'].replace('_', ' ')}{_settings(params)})."
        case "Segmenter":
            return f"Later indices were computed in windows of {params['length']:g} s."
    return f"{step} was applied ({params.get('method', 'its settings')}{_settings(params)})."


def _settings(params: dict[str, Any]) -> str:
    return "".join(
        f", {k.replace('_', ' ')} {v}" for k, v in params.items() if k != "method" and v not in (None, "", [])
    )
