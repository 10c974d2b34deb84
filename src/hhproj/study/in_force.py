"""Sections of a study, with what the stages must know besides. These are no part of the study file."""

from hhproj.study.areas import Alignment
from hhproj.study.consistency import Consistency
from hhproj.study.estimation import Estimation
from hhproj.study.model import Model
from hhproj.study.scenarios import Static, Trend
from hhproj.study.section import Section


class ConsistencyInForce(Consistency):
    has_vital_events: bool = True


class TrendInForce(Trend):
    model: Model
    observed: tuple[int, ...]
    estimation: Estimation


class Along(Section):
    """How a scenario is aligned, if its rates depend on its own projection."""

    aligned_as: list[str]
    alignment: Alignment
    static: Static | None = None
