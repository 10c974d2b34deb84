"""Sets of rates and events that the study file names with variable indicators, as cells of the state space."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hhproj.errors import UserError, suggestion
from hhproj.formulas.parser import parse_variable
from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.dimensions import BadPattern
from hhproj.model.families.fathers import with_fathers
from hhproj.model.life_tables.indicators import Fertility, indicator_names
from hhproj.model.life_tables.parity import parity_indicators
from hhproj.model.life_tables.population import OF_FERTILITY, OF_MORTALITY, population_indicator_names
from hhproj.model.scenarios import goals
from hhproj.model.scenarios.changes import Selection, progress
from hhproj.model.space import Event, StateSpace
from hhproj.study.areas import USUAL_WALKS, Borrowing, Walk
from hhproj.study.estimation import Override, Smoothing
from hhproj.study.scenarios import Change, Goal, MoveChange, Varied

_NOT_KNOWN = "is not known in a study without events. Name rates between states, or change the totals."


@dataclass(frozen=True)
class Selector:
    """Messages start with `where`."""

    space: StateSpace
    where: str
    has_vital_events: bool = True

    def error(self, message: str) -> UserError:
        return UserError(f"{self.where}: {message}")

    def events(self, texts: Sequence[str], letters: str = "IXBN") -> Mask:
        """(sex, event)"""
        cells = np.zeros((len(self.space.sexes), len(self.space.events)), dtype=bool)
        for text in texts:
            variable = parse_variable(text, self.where, self.space)
            if variable.letter not in letters:
                raise self.error(f"{variable.text} cannot stand here. Use {', '.join(f'{x}()' for x in letters)}.")
            if variable.letter in "XB" and not self.has_vital_events:
                raise self.error(f"{variable.text} {_NOT_KNOWN}")
            if not variable.cells.any():
                raise self.error(f"the model allows none of the events {variable.text}. Check the states.")
            cells |= variable.cells
        return cells

    def ages(self, limits: tuple[int, int] | None) -> Mask:
        """(age,) A range from 0 includes those born in the interval."""
        ages, width = np.array(self.space.ages), self.space.interval
        if limits is None:
            return np.ones(len(ages), dtype=bool)
        first, last = limits
        if (
            first % width
            or not first <= min(last, self.space.open_age)
            or ((last + 1) % width and last < self.space.open_age)
        ):
            raise self.error(
                f"ages {first} to {last} are not whole age groups, which are {width} wide up to {self.space.open_age}. "
                f"Give the first and last age, such as [{width}, {3 * width - 1}]."
            )
        return np.asarray((np.maximum(ages, 0) >= first) & (ages <= last))

    def borrowed(self, borrow: Borrowing) -> Mask:
        """(sex, event)"""
        return (
            self.events(borrow.rates, "IXB")
            if borrow.rates
            else np.tile(~self.space.is_entry, (len(self.space.sexes), 1))
        )

    def walked(self, name: str, walk: Walk) -> Mask:
        """(sex, age, event)"""
        space = self.space
        usual = dict(
            zip(USUAL_WALKS, (space.is_death, space.is_birth, space.is_entry, space.is_emigration), strict=True)
        )
        if not (walk.rates or self.has_vital_events):
            raise self.error(f"{name} {_NOT_KNOWN}")
        cells = self.events(walk.rates) if walk.rates else np.tile(usual[name], (len(space.sexes), 1))
        if not cells.any():
            raise self.error(f"the model has no rates of {name}. Remove this walk.")
        return cells[:, None] & self.ages(walk.ages)[:, None]

    def experience(self, texts: Sequence[str]) -> Mask:
        cells = self.events(texts, "IXB")
        if (cells & self.space.is_emigration).any():
            raise self.error("nobody emigrates in a life table. Leave emigration out.")
        return cells

    def smoothed(self, smoothing: Smoothing) -> tuple[Mask, Mask]:
        return self.events(smoothing.rates, "IXB"), self.ages(smoothing.ages)

    def overridden(self, override: Override) -> Mask:
        cells = self.events(override.rates, "IXB")[:, None, :] & self.ages(override.ages)[:, None]
        cells[:, 0, self.space.is_birth] = False
        return cells

    def with_overrides(self, rates: Array, overrides: Sequence[Override]) -> Array:
        """A birth rate is shared out over the children's states that it names, and fathers follow it."""
        space, found = self.space, rates.copy()
        is_alike = (space.state_of[:, None] == space.state_of) & space.is_birth[:, None] & space.is_birth
        for is_last in (False, True):
            for override in overrides:
                cells = self.overridden(override)
                shares = ratio(space.shares * cells, (space.shares * cells) @ is_alike, 1.0)
                found[..., cells] = override.value * shares[cells]
            found = found if is_last else with_fathers(space, found)
        return found

    def selection(self, varied: Varied, default: Mask | None = None) -> Selection:
        events = self.events(varied.rates or ()) if default is None else default
        cells = events[:, None, :] & self.ages(varied.ages)[:, None]
        return Selection(cells, self._receivers(events, varied.move_to) if varied.move_to else None)

    def change(self, change: Change, years: Sequence[int]) -> tuple[Selection, Array]:
        """Its rates, and how far it has come in each interval."""
        if change.move_to and change.shift:
            raise self.error("`move_to` goes with a factor. Make the shift a change of its own.")
        return self.selection(change), progress(len(years), *self._intervals(change.start, change.by, years))

    def move_change(self, change: MoveChange, years: Sequence[int]) -> tuple[Mask, Array]:
        """Its ages, and its factor in each interval."""
        way = progress(len(years), *self._intervals(change.start, change.by, years))
        return self.ages(change.ages), 1 + way * (change.factor - 1)

    def goal(self, goal: Goal, years: Sequence[int], experiences: Sequence[str]) -> goals.Goal:
        space, known = self.space, indicator_names(self.space, experiences)
        of_population = population_indicator_names(space)
        if goal.of == "population" and goal.indicator not in of_population:
            advice = "Remove `of`." if goal.indicator in known else suggestion(goal.indicator, of_population)
            raise self.error(f'"{goal.indicator}" is not an indicator of the population that can be a goal. {advice}')
        if goal.of == "population":
            known = of_population
        elif goal.indicator in of_population.keys() - known:
            raise self.error(f'"{goal.indicator}" is not an indicator of the life table. Add `of: population`.')
        elif goal.indicator not in known:
            raise self.error(f'"{goal.indicator}" is not an indicator. {suggestion(goal.indicator, known)}')
        sexes = (space.sexes[space.mothers],) if known[goal.indicator] else space.sexes
        if goal.sex not in sexes and (goal.sex or len(sexes) > 1):
            raise self.error(f"{goal.indicator} needs `sex: {'` or `sex: '.join(sexes)}`.")
        sex = space.sexes.index(goal.sex or sexes[0])

        default = None
        if goal.rates is None and goal.indicator in OF_MORTALITY:
            default = np.outer(np.arange(len(space.sexes)) == sex, space.is_death)
        elif goal.rates is None and goal.indicator in set(Fertility._fields) - {"mean_length_of_generation"}:
            default = np.outer(np.ones(len(space.sexes), dtype=bool), space.is_birth)
        elif goal.rates is None and goal.indicator in parity_indicators(space):
            default = np.outer(np.ones(len(space.sexes), dtype=bool), parity_indicators(space)[goal.indicator])
        elif goal.rates is None:
            raise self.error(f"say with `rates` which rates should change to bring {goal.indicator} to its value.")
        start, by = self._intervals(goal.start, goal.by, years)
        if by >= len(years):
            raise self.error(f"{goal.by} is after the last interval, which ends with {years[-1] + space.interval - 1}.")
        selection = self.selection(goal, default)
        if goal.of == "population":
            is_fertility = goal.indicator in OF_FERTILITY
            own = selection.cells[..., space.is_birth] if is_fertility else selection.cells[sex][:, space.is_death]
            if not own.any():
                needed = "births" if is_fertility else "deaths of its sex"
                raise self.error(f"a goal for the population must vary the {needed}. Add them to `rates`.")
        return goals.Goal(goal.indicator, sex, goal.value, start, by, selection, goal.scope == "total", goal.of)

    def _intervals(self, start: int | None, by: int | None, years: Sequence[int]) -> tuple[int, int]:
        start = years[0] if start is None else start
        by = start if by is None else by
        if not years[0] <= start <= by:
            raise self.error(f"the years must be in the order base_year ({years[0]}), start ({start}), by ({by}).")
        return (start - years[0]) // self.space.interval, (by - years[0]) // self.space.interval

    def _receivers(self, events: Mask, move_to: Mapping[str, str]) -> Array:
        space = self.space
        chosen = [event for position, event in enumerate(space.events) if events[:, position].any()]
        labels = {label.casefold(): label for label in (*space.states, *space.exits)}
        receivers = np.zeros((len(space.events), len(space.events)))
        if move_to and all(event.kind == "birth" for event in chosen):
            raise self.error("births cannot be moved. Lower some and raise others, in two changes without move_to.")
        for old, new in self._written_out(chosen, move_to):
            losers = [
                e for e in chosen if e.destination.casefold() == old.casefold() and e.kind in ("internal", "exit")
            ]
            if not losers or new.casefold() not in labels:
                wrong, known = (new, labels.values()) if losers else (old, (event.destination for event in chosen))
                raise self.error(f'"{wrong}" in move_to is no destination of these events. {suggestion(wrong, known)}')
            destination = labels[new.casefold()]
            for event in losers:
                gainer = Event("internal" if destination in space.states else "exit", event.origin, destination)
                if destination == event.origin:  # they stay where they are
                    continue
                if gainer not in space.events or gainer in chosen:
                    problem = "is itself among the `rates`" if gainer in chosen else "is not an event of the model"
                    raise self.error(f"{event.origin} to {destination} {problem}, so nothing can move to it.")
                receivers[space.events.index(event), space.events.index(gainer)] = 1.0
        return receivers

    def _written_out(self, chosen: Sequence[Event], move_to: Mapping[str, str]) -> Iterator[tuple[str, str]]:
        """With dimensions, a pair of values stands for all pairs of destinations that differ in those."""
        known, exits = self.space.dimensions, set(map(str.casefold, self.space.exits))
        ends = dict.fromkeys(known.states.index(event.destination) for event in chosen if event.kind == "internal")
        for old, new in move_to.items():
            if not known.names or old.casefold() in exits:
                yield old, new
                continue
            try:
                losers = [end for end in ends if known.pattern(old).matches[end]]
                gainers = [None if new.casefold() in exits else known.pattern(new).reached_from(end) for end in losers]
            except BadPattern as problem:
                raise self.error(f"in move_to, {problem}") from None
            if not losers or any(own is not None and len(own) != 1 for own in gainers):
                raise self.error(
                    f'in move_to, "{old}" must be a destination, and "{new}" one possible state in its place.'
                )
            yield from (
                (known.states[end], known.states[own[0]] if own else new)
                for end, own in zip(losers, gainers, strict=True)
            )


def experience_sets(space: StateSpace, experiences: Mapping[str, Sequence[str]]) -> dict[str, Mask]:
    return {name: Selector(space, f"experiences.{name}").experience(texts) for name, texts in experiences.items()}
