"""Rate limits, detector timing and spectral bands, which must change together."""

from typing import NamedTuple


class Population(NamedTuple):
    """What is physiological for one kind of subject."""

    name: str
    limits: tuple[float, float]
    """Shortest and longest single interval that can be real, in ms."""
    median: tuple[float, float]
    """Range of a plausible median interval, in ms. Outside it the unit is probably wrong."""
    time_scale: float
    """Width of a QRS complex and of the refractory period, relative to an adult's."""
    edges: tuple[float, float, float, float]
    """Upper edges of ULF, VLF, LF and HF, in Hz."""
    cardiac: bool = True


POPULATIONS = {
    population.name: population
    for population in (
        Population("human", (250, 2500), (220, 2500), 1.0, (0.0033, 0.04, 0.15, 0.4)),
        Population("exercise", (230, 2000), (220, 2000), 0.9, (0.0033, 0.04, 0.15, 1.0)),
        Population("infant", (220, 1500), (220, 1200), 0.65, (0.0033, 0.04, 0.2, 1.0)),
        Population("fetal", (220, 1200), (220, 1000), 0.55, (0.0033, 0.04, 0.2, 1.0)),
        Population("rat", (90, 500), (100, 400), 0.25, (0.02, 0.2, 0.75, 2.5)),
        Population("mouse", (60, 350), (65, 300), 0.15, (0.015, 0.15, 1.5, 4.0)),
        Population("gait", (500, 3000), (500, 3000), 1.0, (0.0033, 0.04, 0.15, 0.4), cardiac=False),
    )
}


def get_population(name: str | None) -> Population:
    """Look a population up by name. None means ``"human"``."""
    try:
        return POPULATIONS["human" if name is None else name]
    except KeyError:
        raise ValueError(f"Unknown population {name!r}. Choose from {', '.join(POPULATIONS)}.") from None
