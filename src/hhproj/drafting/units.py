"""Whether counts that do not state their unit are persons or thousands, to judge by all tables together."""

from collections.abc import Sequence
from dataclasses import replace

from hhproj.drafting.tables import Table
from hhproj.readers.guessing.levels import only_scale

_THOUSANDS = 1000
_MOST_PERSONS = 1e10
_MOST_IN_THOUSANDS = 2e6  # of one country
# Events per person and year. The limits are less than a thousand times apart, so that one unit at most fits.
_FEWEST_VITAL_EVENTS, _MOST_EVENTS = 0.0005, 0.4


def settle_units(stocks: Sequence[Table], flows: Sequence[Table]) -> None:
    """Gives each table of counts its `scale`, or None if the figures leave it open."""
    counts = [table for table in flows if not (table.subject.is_rate or table.has_ready_rates)]
    for table in (own for own in flows if own.has_ready_rates):
        is_rate = table.layout.cells.table[table.layout.keys["event"]].str.lower() != "entry"
        rates = table.layout.numbers(table.figures, in_full=True).iloc[:, 0][is_rate]
        table.subject = replace(table.subject, scale=only_scale([], rates) if len(rates) else 1)
    total = sum(table.yearly_total for table in stocks)
    vital = [table for table in counts if table.subject.topic in ("births", "deaths") and not table.subject.may_be_rate]
    is_too_small = any(table.yearly_total * (table.subject.scale or 1) > _MOST_EVENTS * total for table in vital)
    has_fractions = any(table.decimals for table in counts)
    for table in (own for own in stocks if not own.subject.has_unit):
        table.subject = replace(table.subject, scale=_unit_of_stocks(table, total, is_too_small, has_fractions))
    persons = sum(table.yearly_total * (table.subject.scale or 0) for table in stocks)
    in_thousands = any(table.subject.scale != 1 for table in stocks)
    for table in (own for own in counts if not own.subject.has_unit):
        table.subject = replace(table.subject, scale=_unit_of_events(table, persons, in_thousands))


def _unit_of_stocks(table: Table, total: float, is_too_small: bool, has_fractions: bool) -> int | None:
    """Whole persons in thousands have three decimals, but so may a model's persons. The events must bear it out."""
    if table.decimals == 0:
        return None if is_too_small else 1
    if (table.decimals == 3 and has_fractions) or is_too_small:
        return _THOUSANDS if total * _THOUSANDS < _MOST_PERSONS else 1
    return 1 if total > _MOST_IN_THOUSANDS else None


def _unit_of_events(table: Table, persons: float, in_thousands: bool) -> int | None:
    """`persons` are those of the stocks, or 0 if their number is not known."""
    if not table.yearly_total or (table.decimals == 0 and not in_thousands and not persons):
        return 1
    if not persons or (table.decimals and table.subject.may_be_rate):
        return None
    fewest = _FEWEST_VITAL_EVENTS if table.subject.topic in ("births", "deaths") else 0
    fitting = [unit for unit in (1, _THOUSANDS) if fewest <= table.yearly_total * unit / persons <= _MOST_EVENTS]
    if table.decimals and in_thousands:
        return max(fitting, default=None)
    if table.decimals or in_thousands:
        return fitting[0] if len(fitting) == 1 else None
    return None if fitting == [_THOUSANDS] else 1
