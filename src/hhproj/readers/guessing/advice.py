"""The options that would make this very file read, as the last sentences of a message.

An option may be pasted unread, so it has `FILL_IN` wherever the file does not show the value.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from hhproj.errors import UserError, shortened
from hhproj.model.space import StateSpace
from hhproj.readers.guessing.layout import Layout, Options, guess_layout, guessing, one_or_more
from hhproj.readers.guessing.subject import Subject, guess_subject, title_of
from hhproj.readers.notation.numbers import EXACT
from hhproj.readers.notation.vocabulary import mid_year_of
from hhproj.study.folder import Folder
from hhproj.study.inputs import AddedInput, Input, PopulationInput
from hhproj.study.yaml_text import FILL_IN, as_option, as_yaml, quoted
from hhproj.text import folded

_OF_STATES = ("state", "origin", "destination")


@dataclass
class Adviser:
    """It reads the file again, and only when there is a mistake to explain. `measure` is the column of figures."""

    folder: Folder
    file: Input
    space: StateSpace
    measure: str

    def on_missing(self, missing: Sequence[str]) -> str:
        """What the file shows comes first. What it does not is given as an example."""
        options: Options = {}
        with suppress(UserError), guessing(self.file.path):
            options = self._options_for(self._layout, missing) if self._layout else {}
        unpivot = options.get("unpivot", [])
        given = {*options.get("columns", ()), *options.get("constants", ())}
        given |= {self.measure, *([unpivot] if isinstance(unpivot, str) else unpivot)} if unpivot else set()
        said = [f"Add to this input in the study {_listed(options)}."] if options else []
        if FILL_IN in unpivot:
            said.append(f"For {FILL_IN}, write `area` or `state`, whichever the headings name.")
        return " ".join([*said, *(self._example(key) for key in missing if key not in given)])

    def on_unpivot(self, key: str) -> str:
        """Where no heading is a value of the key that the study unpivots."""
        layout = self._layout
        if layout and layout.spread and layout.spread != (key,):
            found = layout.options(self.measure)
            return f"Write {_listed({own: found[own] for own in ('unpivot', 'where') if own in found})} in its place."
        if layout and key == "year" and self._lacks_mid_year(layout.values(key)):
            return "Its dates are in the middle of the year. Add `dated: mid_year`."
        if layout and len(layout.figures) == 1 and not layout.spread:
            return f"It has one column of figures, {shortened(layout.name(layout.figures[0]))}. Remove `unpivot`."
        return f"Name the columns: unpivot: {{{key}: {{its name in the file: its {key}}}}}."

    def on_year(self, column: str, text: str) -> str:
        """The rest of a message that has quoted a text which is no year."""
        if self._lacks_mid_year([text]):
            return "is in the middle of the year. Add `dated: mid_year` to this input."
        skip = self.skipping(column, text)
        return f"is not a year. Write it like 2016, or `recode` it. To leave these rows out, add {skip}."

    def skipping(self, column: str, text: str) -> str:
        """The option that leaves out this value. It takes the file's own values, and includes those that it has."""
        text = text.removesuffix(EXACT)
        recoded = [codes for name, codes in self.file.recode.items() if folded(name) == column]
        own = [old for codes in recoded for old, new in codes.items() if new == text] or [text]
        earlier = [value for name, values in self.file.skip.items() if folded(name) == column for value in values]
        values = [quoted(value[:200]) for value in (*earlier, *own)]
        return f"`skip: {{{as_yaml(column)}: {values[0] if len(values) == 1 else '[' + ', '.join(values) + ']'}}}`"

    def filling(self, column: str) -> str:
        return as_option("fill_down", one_or_more([*self.file.fill_down, column]))

    def on_repeats(self) -> str | None:
        """For rows with the same keys: the column that tells them apart, if there is one that the study passes over."""
        if not (layout := self._layout):
            return None
        added = self.file.add_up if isinstance(self.file, AddedInput) else ()
        named = {*map(folded, (*self.file.columns.values(), *self.file.where, *added))}
        keys = {column: key for key, column in layout.keys.items() if key in ("area", "scenario", "state")}
        for column in (*keys, *layout.others):
            values, name = layout.distinct(column), layout.name(column)
            is_read = column in ("area", "from_area", "to_area") or (
                column == "state" and isinstance(self.file, PopulationInput)
            )
            if len(values) < 2 or is_read or named & {column, str(list(layout.cells.table).index(column) + 1)}:
                continue
            start = f'The column "{shortened(name)}" tells them apart, with {shortened(", ".join(values[:40]))}.'
            choice = as_option("where", {name: FILL_IN})
            if keys.get(column) == "area" and "area" not in self.file.columns:
                return f"{start} Add {as_option('columns', {'area': name})}, or keep one area, as with {choice}."
            if self.measure == "value" and set(map(folded, values)) <= set(map(folded, self.space.states)):
                return f"{start} If these are the states at risk, add {as_option('columns', {'origin': name})}."
            if totals := layout.totals(column):
                return f"{start} Keep its total with {as_option('where', {name: totals[0]})}."
            if isinstance(self.file, AddedInput) and self.measure == "count" and keys.get(column) != "scenario":
                parts = as_option("add_up", one_or_more([*added, name]))
                return f"{start} If its values are parts of a whole, add {parts}. Or keep one, as with {choice}."
            return f"{start} Keep one of its values, as with {choice}."
        return None

    @cached_property
    def _layout(self) -> Layout | None:
        with suppress(UserError), guessing(self.file.path):
            if getattr(self.file, "variables", None):
                return None
            return guess_layout(self.folder, self.file).with_known(self.space.states, ())
        return None

    def _lacks_mid_year(self, years: Sequence[str]) -> bool:
        is_undated = isinstance(self.file, PopulationInput) and self.file.dated != "mid_year"
        return is_undated and any(mid_year_of(folded(text)) for text in years)

    def _subject(self, layout: Layout) -> Subject:
        chosen = folded(self.file.columns.get(self.measure, ""))
        columns = [chosen] if chosen in layout.cells.headings else layout.figures
        title = title_of(self.folder, self.file, layout)
        return guess_subject(layout, columns, self.file.path, title) if columns else Subject(None, False)

    def _options_for(self, layout: Layout, missing: Sequence[str]) -> Options:
        found, subject = layout.options(self.measure), self._subject(layout)
        columns = {key: name for key, name in found.get("columns", {}).items() if key in missing}
        columns.pop("state", None)  # whether the file's states are the model's is decided below
        lacking = [key for key in missing if key == "state" or not layout.has(key)]
        options = {key: found[key] for key in ("header",) if key in found and self.file.header}
        if "unpivot" in found and {self.measure, *layout.spread} & set(missing):
            options |= {key: found[key] for key in ("unpivot", "where") if key in found}
        if self._lacks_mid_year(layout.values("year")):
            options["dated"] = "mid_year"

        states = set(map(folded, (*self.space.states, *self.space.exits)))
        for key in [key for key in _OF_STATES if key in lacking and len(self.space.states) > 1][:1]:
            candidates = [*filter(None, [layout.keys.get("state")]), *layout.others]
            fitting = [column for column in candidates if states & set(map(folded, layout.distinct(column)))]
            if chosen := fitting or candidates[: "state" in layout.keys]:
                columns[key] = layout.name(chosen[0])
            elif self.measure in missing and not layout.spread and states & set(layout.figures):
                options["unpivot"] = key

        known = {"sex": subject.sex, "year": subject.year, **(subject.event if subject.is_named else {})}
        if len(self.space.states) == 1:
            known["state"] = known["origin"] = self.space.states[0]
        if known.get("event") == "entry":
            known["destination"], known["origin"] = known.get("state"), "rest"
        elif known.get("event") == "birth":
            known["destination"], known["sex"] = "", subject.sex or ""
        elif known.get("destination") not in self.space.exits:
            known["destination"] = None
        constants = {key: known[key] for key in lacking if known.get(key) is not None and key not in columns}
        return options | {key: own for key, own in {"columns": columns, "constants": constants}.items() if own}

    def _example(self, key: str) -> str:
        layout, states = self._layout, self.space.states
        if key == self.measure and layout and layout.figures:
            names = [layout.name(column) for column in layout.figures]
            choice = as_option("columns", {key: names[0] if len(names) == 1 else FILL_IN})
            return (
                f"There are figures in {shortened(', '.join(names), 160)}. Choose one, as with "
                f"{choice}, or say with `unpivot` what each stands for."
            )
        choices = {"sex": self.space.sexes, "event": ("internal", "exit", "birth", "entry")}
        choices |= {"state": states, "origin": states, "destination": (*states, *self.space.exits)}
        if key in ("state", "origin") and len(states) == 1:
            return f"No column looks like {key}. Add {as_option('constants', {key: states[0]})}."
        if key == "year" or key in choices:
            among = f", with one of {shortened(', '.join(choices[key]))}" if key in choices else ""
            return (
                f"No column looks like {key}. If all rows have the same, add "
                f"{as_option('constants', {key: FILL_IN})}{among}; otherwise name its column under `columns`."
            )
        return f"No column looks like {key}. Name it under `columns`, or give its one value under `constants`."


def _listed(options: Options) -> str:
    *first, last = (as_option(key, value) for key, value in options.items())
    return f"{', '.join(first)} and {last}" if first else last
