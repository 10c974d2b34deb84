"""How one scenario is projected, for the assumptions that can only be met by trying rates."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from hhproj.model.arrays import Array
from hhproj.model.consistency.relations import Relations
from hhproj.model.moves.linking import Moves
from hhproj.model.scenarios.changes import ChangeOfMoves
from hhproj.model.scenarios.projection import Consistency, Interval, project, where_calibrated
from hhproj.model.space import StateSpace


@dataclass(frozen=True)
class Projector:
    """`start` are the persons and `calibrated` the rates that the scenario starts from, both by area.

    `moves` gives the moves between areas as the scenario changes them, and `steered` also steers them by its plans.
    `with_widowhood` lets the loss of partners follow one step from rates to others. `with_fathers` lets the fathers
    follow all that has happened to the births.
    """

    space: StateSpace
    start: Array
    calibrated: Array
    moves: Callable[[], Moves]
    steered: Callable[[], Moves]
    with_widowhood: Callable[[Array, Array, ChangeOfMoves], Array] = lambda before, rates, moves: rates
    with_fathers: Callable[[Array], Array] = lambda rates: rates
    consistency: Consistency | None = None
    targets: Relations | None = None
    align: Callable[[int, Array], Array] = lambda number, end: end

    def intervals(self, rates: Iterable[Array]) -> Iterator[Interval]:
        """The projection that these rates would give, once the fathers follow them."""
        each = map(self.with_fathers, rates)
        first = next(each)
        targets = where_calibrated(self.targets, first, self.calibrated)
        completed = chain([first], each)
        return project(self.space, self.start, completed, self.consistency, targets, self.align, self.steered())
