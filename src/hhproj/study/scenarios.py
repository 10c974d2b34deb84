"""The `scenarios` section."""

from typing import Annotated, Literal

from pydantic import Field

from hhproj.study.model import Sex
from hhproj.study.section import AgeRange, Label, Labels, Mistake, Section, Year, one_of


class Varied(Section):
    """What a change and a goal share: which rates, and over which years."""

    rates: Annotated[Labels, Field(min_length=1)] | None = None
    ages: AgeRange | None = None
    move_to: dict[Label, Label] | None = None
    start: Year | None = None


class Change(Varied):
    """All keys are optional, because a change with the name of one in the base scenario gives only what differs."""

    factor: float | None = Field(default=None, ge=0, le=1000)
    shift: float | None = Field(default=None, ge=-100, le=100)
    by: Year | None = None


class Goal(Varied):
    indicator: Label
    sex: Sex | None = None
    value: float
    by: Year


class Scenario(Section):
    base: Label | None = None
    script: Label | None = None
    modification: Literal["fixed", "variable", "recursive"] = "variable"
    consistency: bool | None = None
    changes: dict[Label, Change] = Field(default_factory=dict)
    goals: tuple[Goal, ...] = ()


def lineage(scenarios: dict[str, Scenario], name: str) -> dict[str, Scenario]:
    """A scenario and those it is based on, the most distant first, with each override put in its change's place."""
    chain = [name]
    while (base := scenarios[chain[-1]].base) is not None:
        keys: tuple[str, ...] = ("scenarios", chain[-1], "base")
        base = base if base in scenarios else one_of(base, tuple(scenarios), "a scenario of this study", *keys)
        if base in chain:
            raise Mistake(f"these scenarios are based on each other: {' -> '.join([*chain, base])}.", *keys)
        chain.append(base)

    owners: dict[str, str] = {}
    changes: dict[str, Change] = {}
    for link in reversed(chain):
        for label, change in scenarios[link].changes.items():
            keys = ("scenarios", link, "changes", label)
            if label in changes:
                changes[label] = changes[label].model_copy(update=change.model_dump(exclude_none=True))
                continue
            if change.rates is None and changes:
                label = one_of(label, tuple(changes), "a change of the base scenario, and it names no `rates`", *keys)
                raise Mistake(f'write it as the base scenario does: "{label}".', *keys)
            if change.rates is None or (change.factor is None and change.shift is None):
                raise Mistake("a change needs `rates`, and a `factor` or a `shift`.", *keys)
            owners[label], changes[label] = link, change
    return {
        link: scenarios[link].model_copy(update={"changes": {k: c for k, c in changes.items() if owners[k] == link}})
        for link in reversed(chain)
    }
