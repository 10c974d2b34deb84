"""Draw the rules of `hhproj.stages.rules` as rules.svg. Graphviz is needed only if they have changed."""

import hashlib
import shutil
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from hhproj.pipeline.stage import EVERYTHING, Rule
from hhproj.stages.rules import rules_of
from hhproj.study.study import Study

PICTURE = Path(__file__).with_name("rules.svg")

_COLOURS = [
    "#eeeeee",
    "#cfe6f7",
    "#fde3b4",
    "#cdebdc",
    "#f3d6e6",
    "#faf5c0",
    "#ddd8f0",
    "#d9f0f0",
    "#f0dcc8",
    "#e6efc4",
]

_SMALLEST = {
    "name": "any",
    "model": {"states": ["all"], "interval": 5, "open_age": 85},
    "base_year": 2020,
    "last_year": 2025,
}
_GOAL = {"indicator": "life_expectancy", "sex": "female", "value": 85, "by": 2020, "scope": "total"}
_WITH_ALL_OPTIONS = {
    "observed": 2019,
    "inputs": dict.fromkeys(["population", "events", "survey", "totals", "goals"], "any.csv"),
    "areas": {"borrow": {}},
    "scenarios": {"dynamic": {"goals": [_GOAL]}, "static": {"static": {}}, "onward": {"trend": {"since": 2000}}},
    "uncertainty": {"survey_size": 1000, "history": True},
    "backtest": {"base_years": 2010},
    "report": {"rounding": 100},
}
_WITH_MOVES = {
    "observed": 2019,
    "inputs": dict.fromkeys(["population", "events", "moves", "regions", "boundaries"], "any.csv"),
    "scenarios": {"onward": {"trend": {"since": 2000}}},
}
_SIMULATED = {
    "inputs": dict.fromkeys(["population", "rates", "profiles"], "any.csv"),
    "simulation": {},
    "life_courses": {"ages": [15, 20]},
}
_FROM_RATES = {"inputs": dict.fromkeys(["roster", "rates"], "any.csv"), "scenarios": {"static": {"static": {}}}}
_FROM_STOCKS = {
    "observed": [2015, 2019],
    "inputs": dict.fromkeys(["population", "prior", "totals"], "any.csv"),
    "estimation": {"method": "stocks"},
}
_YEARLY_WAVES = {"inputs": {"histories": "any.csv"}, "life_courses": {"ages": [15, 30]}}
_UNEVEN_WAVES = {
    "observed": 2019,
    "inputs": dict.fromkeys(["population", "events", "histories"], "any.csv"),
    "estimation": {"method": "likelihood"},
}


def workflows() -> list[list[Rule]]:
    """The rules of a few studies, which between them have every rule."""
    return [
        list(rules_of(Study.model_validate(_SMALLEST | keys), has_backtest=is_full, with_report=is_full))
        for keys, is_full in (
            (_WITH_ALL_OPTIONS, True),
            (_WITH_MOVES, False),
            (_FROM_RATES, False),
            (_SIMULATED, False),
            (_FROM_STOCKS, True),
            (_UNEVEN_WAVES, False),
            (_YEARLY_WAVES, False),
        )
    ]


def _dependencies(rules: list[Rule]) -> Iterator[tuple[str, str]]:
    """Each rule with each earlier one whose tables it reads."""
    for position, rule in enumerate(rules):
        for earlier in rules[:position]:
            written = {earlier.renamed.get(table.name, table.name) for table in earlier.stage.writes}
            if rule.reads == EVERYTHING or written & {"areas", *rule.reads.split()}:
                yield rule.stage.name, earlier.stage.name


def arrows() -> list[tuple[str, str]]:
    """From writer to reader, without the arrows that a longer path implies."""
    sources: dict[str, set[str]] = defaultdict(set)
    for rules in workflows():
        for reader, writer in _dependencies(rules):
            sources[reader].add(writer)

    def upstream(name: str) -> set[str]:
        return sources[name].union(*map(upstream, sources[name]))

    return sorted(
        (writer, reader)
        for reader, writers in list(sources.items())
        for writer in writers.difference(*map(upstream, writers))
    )


def graph() -> str:
    """The picture in Graphviz's language."""
    every = workflows()
    rules = {rule.stage.name: rule for own in every for rule in own}
    names = [{rule.stage.name for rule in own} for own in every]
    usual = set.intersection(*(own for own in names if "list_areas" not in own))  # of the studies with a population
    packages = {name: rule.stage.function.__module__.split(".")[2] for name, rule in rules.items()}
    colours = {package: _COLOURS[n % len(_COLOURS)] for n, package in enumerate(dict.fromkeys(packages.values()))}
    lines = [
        "graph [bgcolor=white, ranksep=0.22, nodesep=0.2, pad=0.2]",
        'node [shape=box, fontname=Helvetica, fontsize=12, height=0.3, color="#555555"]',
        'edge [color="#555555", arrowsize=0.6]',
    ]
    for name, rule in rules.items():
        style = "rounded,filled" if name in usual else "rounded,filled,dashed"
        label = name if rule.for_each is None else f"{name} *"
        lines.append(f'{name} [label="{label}", style="{style}", fillcolor="{colours[packages[name]]}"]')
    lines += [f"{writer} -> {reader}" for writer, reader in arrows()]
    cells = "".join(f'<td bgcolor="{colour}">{package}</td>' for package, colour in colours.items())
    lines.append(f'fontname=Helvetica; fontsize=12; label=<<table border="0" cellpadding="5"><tr>{cells}</tr></table>>')
    return "\n".join(["digraph rules {", *lines, "}"])


def stamp() -> str:
    """The picture's last line says what it was drawn from, so that no Graphviz is needed to see if it is current."""
    return f"<!-- graph {hashlib.sha256(graph().encode()).hexdigest()} -->\n"


def is_current() -> bool:
    return PICTURE.exists() and PICTURE.read_text(encoding="utf-8").endswith(stamp())


if __name__ == "__main__" and not is_current():
    if not shutil.which("dot"):
        sys.exit("The rules have changed, and drawing them needs Graphviz. On Debian: apt-get install graphviz")
    drawn = subprocess.run(["dot", "-Tsvg"], input=graph(), stdout=subprocess.PIPE, encoding="utf-8", check=True)
    PICTURE.write_text(drawn.stdout + stamp(), encoding="utf-8")
