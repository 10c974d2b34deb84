"""A flexible table's formulas as parts of a query. The row of all ages applies each formula to the totals."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from hhproj.formulas.indicators import KINDS
from hhproj.formulas.syntax import Column, Constant, Expression, Product, Sum, Variable, leaves, variables
from hhproj.model.space import StateSpace
from hhproj.report.exhibit import Measure, Trace
from hhproj.report.labels import plain


@dataclass(frozen=True)
class FlexibleTable:
    columns: list[Column]
    space: StateSpace

    @cached_property
    def terms(self) -> dict[str, Trace]:
        """Each variable that can be other than zero, by its text, with the rows that it adds up."""
        named = (variable for column in self.columns for variable in variables(column.value))
        return {variable.text: self._trace(variable) for variable in named if variable.cells.any()}

    @property
    def has_flows(self) -> bool:
        return any(variable.letter != "P" for column in self.columns for variable in variables(column.value))

    @cached_property
    def names(self) -> list[str]:
        """The headings as names of columns, which must differ."""
        taken, names = {"scenario", "year", "age"}, []
        for column in self.columns:
            name, number = plain(column.heading) or "column", 1
            while name.casefold() in taken:
                name, number = f"{plain(column.heading)}_{number + 1}", number + 1
            taken.add(name.casefold())
            names.append(name)
        return names

    @property
    def steps(self) -> list[list[str]]:
        """The columns as SQL, in groups; a group refers only to earlier groups."""
        depths: list[int] = []
        for column in self.columns:
            earlier = (depths[leaf.number] for leaf in leaves(column.value) if isinstance(leaf, Constant))
            depths.append(1 + max(earlier, default=-1))
        return [
            [f"{self._sql(column.value)} as c{i + 1}" for i, column in enumerate(self.columns) if depths[i] == depth]
            for depth in range(max(depths) + 1)
        ]

    def measures(self) -> dict[str, Measure]:
        used: list[list[str]] = []
        measures, is_count = {}, list[bool]()
        for name, column in zip(self.names, self.columns, strict=True):
            parts = (used[leaf.number] if isinstance(leaf, Constant) else [leaf.text] for leaf in leaves(column.value))
            used.append([text for text in dict.fromkeys(text for part in parts for text in part) if text in self.terms])
            how = "" if isinstance(column.value, Variable) else f"Its formula works on: {', '.join(used[-1])}."
            is_count.append(_is_count(column.value, is_count))
            traces = tuple(self.terms[text] for text in used[-1])
            measures[name] = Measure(plain(column.heading), traces, 0 if is_count[-1] else None, how if traces else "")
        return measures

    def _trace(self, variable: Variable) -> Trace:
        sexes, chosen = (np.asarray(variable.cells.any(axis=axis)) for axis in (1, 0))
        keys = {"sex": tuple(compress(self.space.sexes, sexes))}
        if not variable.counts_events:
            keys["state"] = tuple(compress(self.space.states, chosen))
            return Trace("population" if variable.letter == "P" else "person_years", keys=keys)
        events = list(compress(self.space.events, chosen))
        keys["event"] = (KINDS[variable.letter],)
        keys["origin"] = tuple(dict.fromkeys(event.origin for event in events))
        keys["destination"] = tuple(dict.fromkeys(event.destination for event in events))
        return Trace("events", keys=keys)

    def _sql(self, expression: Expression) -> str:
        match expression:
            case Constant():
                return f"c{expression.number + 1}"
            case Variable():
                return f"v{list(self.terms).index(expression.text) + 1}" if expression.text in self.terms else "0e0"
            case Sum():
                terms = (f"{'+' if sign > 0 else '-'} {self._sql(term)}" for sign, term in expression.terms)
                return f"({' '.join(terms).removeprefix('+ ')})"
            case Product():
                factors = " * ".join(map(self._sql, expression.factors)).removeprefix("1.0::double * ")
                return f"({factors}{''.join(f' / nullif({self._sql(part)}, 0)' for part in expression.divisors)})"
        return f"{expression!r}::double"


def _is_count(expression: Expression, earlier: list[bool]) -> bool:
    """Whether it only adds and subtracts persons or events, so that it needs no decimals."""
    if isinstance(expression, Sum):
        return all(_is_count(term, earlier) for _, term in expression.terms)
    return earlier[expression.number] if isinstance(expression, Constant) else isinstance(expression, Variable)
