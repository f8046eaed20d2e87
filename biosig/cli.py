"""The ``biosig`` command: argument handling only. The numerics load once a command runs."""

import gc
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from biosig._commands.options import ChainOptions, ReadOptions, RunOptions, StudyOptions
from biosig._version import __version__

__all__ = ["main"]

app = typer.Typer(
    help="Heart-rate variability from ECG, heart sounds or intervals. For research, not for diagnosis.",
    epilog="Start with `biosig demo`. Exit status: 0 all done, 1 some files failed, 2 nothing was done.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _option(text: str, *names: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, **more)


Paths = Annotated[list[str], typer.Argument(metavar="PATH...", help="Files, folders, globs or a manifest.")]
Output = Annotated[
    Path | None,
    _option("Write the table to this .csv, .xlsx or .parquet file.", "--output", "-o", metavar="FILE"),
]
Page = Annotated[Path | None, _option("Write the study report to this HTML file.", metavar="FILE")]

Kind = Annotated[str | None, _option("What the files hold, if they do not say, such as ecg, pcg or rr.")]
Rate = Annotated[float | None, _option("Sampling rate, for files that do not state one.", metavar="HZ")]
Unit = Annotated[str | None, _option("Unit of intervals or beat times: ms, s or samples.")]
Channel = Annotated[str | None, _option("The channel or column to read, by name or number from 0.")]
Annotator = Annotated[str | None, _option("Read a WFDB record's annotated beats, such as atr.")]
Population = Annotated[
    str | None, _option("Rate limits and bands: human, exercise, infant, fetal, rat, mouse or gait.")
]
StartTime = Annotated[str | None, _option("Clock time at the start, such as 08:30.", metavar="TIME")]

Window = Annotated[float | None, _option("Analyse windows of this length, such as 300.", metavar="SECONDS")]
Ectopics = Annotated[str | None, _option("EctopicFilter's method, or none.", metavar="METHOD")]
Correction = Annotated[str | None, _option("What becomes of flagged intervals.", metavar="METHOD")]
Spectrum = Annotated[
    str | None, _option("Spectral estimator, such as welch, lomb or burg.", metavar="METHOD")
]
Detrend = Annotated[str | None, _option("Detrender's method, for the _detrended indices.", metavar="METHOD")]
Settings = Annotated[
    list[str] | None,
    _option("Any other parameter, such as entropy.r=0.15. Repeatable.", "--set", metavar="STEP.NAME=VALUE"),
]

Jobs = Annotated[int, _option("Cores to use; -1 for all.", "--jobs", "-j")]
Cache = Annotated[Path | None, _option("Keep results here, so that a run can resume.", metavar="FOLDER")]
Scheduler = Annotated[str | None, _option("Run on this Dask cluster.", metavar="ADDRESS")]
Seed = Annotated[int, _option("Seed of the random numbers.")]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"biosig {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, _option("Show the version.", "--version", callback=_show_version)] = False,
) -> None: ...


@app.command()
def demo(
    subjects: Annotated[int, _option("Simulated subjects, half in each group.")] = 80,
    report: Page = None,
    seed: Seed = 0,
) -> None:
    """Run the whole chain, from ECG to AUC, on a simulated cohort.

    \b
    Examples:
      biosig demo
      biosig demo --report study.html
    """
    _run("demo", locals())


@app.command()
def features(
    paths: Paths,
    output: Output = None,
    window: Window = None,
    per_window: Annotated[bool, _option("One row for each window, not each record.", "--per-window")] = False,
    ectopics: Ectopics = None,
    correction: Correction = None,
    spectrum: Spectrum = None,
    detrend: Detrend = None,
    settings: Settings = None,
    kind: Kind = None,
    fs: Rate = None,
    unit: Unit = None,
    channel: Channel = None,
    annotator: Annotator = None,
    population: Population = None,
    start_time: StartTime = None,
    jobs: Jobs = 1,
    cache: Cache = None,
    scheduler: Scheduler = None,
) -> None:
    """Compute a table of HRV indices, one row for each recording.

    Without -o the table goes to standard output as CSV. A file that fails keeps its row, with the reason.

    \b
    Examples:
      biosig features recordings/ -o table.csv
      biosig features "holters/*.edf" --window 300 --per-window -o trends.xlsx
      biosig features samples.csv --kind ecg --fs 500 --spectrum lomb
    """
    _run("features", locals())


@app.command()
def classify(
    paths: Annotated[
        list[str],
        typer.Argument(metavar="STUDY...", help="A manifest, a feature table, or a folder per label."),
    ],
    output: Annotated[
        Path | None, _option("Write each subject's out-of-fold prediction.", "--output", "-o", metavar="FILE")
    ] = None,
    report: Page = None,
    save_model: Annotated[Path | None, _option("Train on all subjects and save it.", metavar="FILE")] = None,
    positive: Annotated[str | None, _option("The label that counts as positive.", metavar="LABEL")] = None,
    repeats: Annotated[int | None, _option("Repeats of the cross-validation.")] = None,
    permutations: Annotated[int | None, _option("Label permutations, for a p-value.")] = None,
    prevalence: Annotated[float | None, _option("Prevalence for predictive values, 0 to 1.")] = None,
    adjust: Annotated[
        list[str] | None, _option("Regress this covariate out. Repeatable.", metavar="COLUMN")
    ] = None,
    keep_unfit: Annotated[bool, _option("Include recordings unfit for HRV.", "--keep-unfit")] = False,
    seed: Seed = 0,
    window: Window = None,
    ectopics: Ectopics = None,
    correction: Correction = None,
    spectrum: Spectrum = None,
    detrend: Detrend = None,
    settings: Settings = None,
    kind: Kind = None,
    fs: Rate = None,
    unit: Unit = None,
    channel: Channel = None,
    annotator: Annotator = None,
    population: Population = None,
    start_time: StartTime = None,
    jobs: Jobs = 1,
    cache: Cache = None,
    scheduler: Scheduler = None,
) -> None:
    """Cross-validate a classifier, with folds split by subject.

    A manifest has the columns path, subject and label, and optionally site, age and sex. A feature table has
    features instead of paths. Beside the AUC stands what the confounds alone would score.

    \b
    Examples:
      biosig classify study.csv --report study.html
      biosig classify controls/ patients/ --positive patients
      biosig classify table.csv --permutations 200 --adjust age
    """
    _run("classify", locals())


@app.command()
def predict(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model from classify --save-model.")],
    paths: Paths,
    output: Output = None,
    kind: Kind = None,
    fs: Rate = None,
    unit: Unit = None,
    channel: Channel = None,
    annotator: Annotator = None,
    start_time: StartTime = None,
    jobs: Jobs = 1,
    cache: Cache = None,
    scheduler: Scheduler = None,
) -> None:
    """Score new recordings with a saved model. For research; no diagnosis.

    A recording that is unfit for HRV gets no score.

    \b
    Example:
      biosig predict model.skops new/ -o scores.csv
    """
    _run("predict", locals())


@app.command()
def report(
    path: Annotated[str, typer.Argument(metavar="PATH", help="One recording.")],
    output: Annotated[Path, _option("The HTML file to write.", "--output", "-o", metavar="FILE")] = Path(
        "report.html"
    ),
    ectopics: Ectopics = None,
    correction: Correction = None,
    spectrum: Spectrum = None,
    detrend: Detrend = None,
    settings: Settings = None,
    kind: Kind = None,
    fs: Rate = None,
    unit: Unit = None,
    channel: Channel = None,
    annotator: Annotator = None,
    population: Population = None,
    start_time: StartTime = None,
) -> None:
    """Write a report on one recording: one HTML file that opens offline.

    \b
    Examples:
      biosig report 100.hea -o report.html
      biosig report ramp_test.fit --population exercise
    """
    _run("report", locals())


def _run(command: str, arguments: dict[str, Any]) -> None:
    """Gather the flags into their groups and hand them to the command's module."""
    # The imports make millions of lasting objects, and searching those for garbage takes a fifth of start-up.
    gc.disable()
    from biosig._commands.console import reporting

    module = import_module(f"biosig._commands.{command}")
    gc.freeze()
    gc.enable()

    groups: dict[str, Any] = {
        "read": ReadOptions,
        "chain": ChainOptions,
        "run": RunOptions,
        "study": StudyOptions,
    }
    for name, group in groups.items():
        if given := {field: arguments.pop(field) for field in group._fields if field in arguments}:
            arguments[name] = group(**given)
    with reporting() as console:
        module.main(console, **arguments)
    raise typer.Exit(console.status)


def main() -> None:
    """Run the command line."""
    app(prog_name="biosig")
