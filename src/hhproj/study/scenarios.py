"""The `scenarios` section."""

from typing import Literal

from hhproj.study.section import Label, Mistake, Section, one_of


class Scenario(Section):
    base: Label | None = None
    script: Label | None = None
    modification: Literal["fixed", "variable", "recursive"] = "variable"


def lineage(scenarios: dict[str, Scenario], name: str) -> dict[str, Scenario]:
    """A scenario and those it is based on, the most distant first."""
    chain = [name]
    while (base := scenarios[chain[-1]].base) is not None:
        keys = ("scenarios", chain[-1], "base")
        base = base if base in scenarios else one_of(base, tuple(scenarios), "a scenario of this study", *keys)
        if base in chain:
            raise Mistake(f"these scenarios are based on each other: {' -> '.join([*chain, base])}.", *keys)
        chain.append(base)
    return {link: scenarios[link] for link in reversed(chain)}
