"""Settings that several stages take, and that are not simply a key of the study."""

from typing import Annotated

from hhproj.pipeline.settings import FromStudy
from hhproj.study.in_force import ConsistencyInForce, TrendInForce
from hhproj.study.model import Model
from hhproj.study.section import Scope

RegisterModel = Annotated[Model, FromStudy("register_model")]
ScenarioConsistency = Annotated[ConsistencyInForce | None, FromStudy("consistency_in")]
ScenarioTrend = Annotated[TrendInForce | None, FromStudy("trend_in")]
StudyConsistency = Annotated[ConsistencyInForce | None, FromStudy("consistency_in_force")]
TargetsFile = Annotated[str | None, FromStudy("targets.path")]
TargetsScope = Annotated[Scope | None, FromStudy("targets.scope")]
