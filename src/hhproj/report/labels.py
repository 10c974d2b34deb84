"""The words, the order and the colours of the codes in a study."""

import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from hhproj.model.families.links import TYPES
from hhproj.model.space import ELSEWHERE, REST
from hhproj.report.charts.chart_data import DASHES, OTHERS, PAST, Look
from hhproj.report.exhibit import Row
from hhproj.study.model import Model
from hhproj.study.report import LongLabels

DASH = "\N{EN DASH}"

# Made for readers with any kind of colour blindness, by Okabe and Ito (lines) and by Paul Tol (areas).
LINES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#333333", "#56b4e9")
AREAS = (
    *("#332288", "#88ccee", "#117733", "#ddcc77", "#882255", "#44aa99"),
    *("#cc6677", "#6699cc", "#999933", "#aa4499", "#bbbbbb", "#661100"),
)
_LEVELS = ("#332288", "#cc6677", "#ddcc77", "#882255", "#661100", "#888888")
_SIZES = ("#c6dbef", "#85bcdb", "#4292c6", "#1b5fa6", "#08306b")
_PALETTES = {
    **dict.fromkeys(("state", "type", "arrangement"), AREAS),
    **dict.fromkeys(("family", "scenario"), LINES),
    "generations": _SIZES[::2],
    "level": _LEVELS,
    "size": _SIZES,
}
_KIN = ("children", "grandchildren", "mother", "father", "grandparents", "siblings")

_WORDS: dict[str, dict[Any, str]] = {
    "sex": {"female": "Women", "male": "Men", "total": "Both sexes"},
    "method": {"full": "Age and state", "by_age": "Age only", "by_state": "State only", "by_sex": "Neither"},
    "forecast": {"model": "Model", "constant_shares": "Constant shares"},
    "scope": {"total": "Sum of the areas", "each_area": "Each area"},
    "of": {"life_table": "The life table", "population": "The population"},
    "cause": {"population_size": "Population size", "age_structure": "Age structure", "behaviour": "Behaviour"},
    "size": {1: "1 person", 2: "2 persons", 3: "3 persons", 4: "4 persons", 5: "5 or more"},
    "generations": {1: "1 generation", 2: "2 generations", 3: "3 or more"},
    "family": {
        "both_parents": "Both parents",
        "lone_parent": "A lone parent",
        "stepfamily": "A parent and a step-parent",
        "no_parent": "Neither parent",
    },
    "kin": {kin: kin.capitalize() for kin in _KIN},
    "arrangement": {
        "alone": "No family in the home",
        "partner": "Partner only",
        "children": "Children",
        "partner_and_children": "Partner and children",
        "grandchildren": "Children and grandchildren",
        "parents": "Parents",
        "others": "Another family's home",
        "institution": "Institution",
    },
    "level": {
        "embeddable": "Embeddable",
        "impossible_events": "Needs an impossible event",
        "generator": "Needs a negative rate",
        "logarithm": "No real logarithm",
        "eigenvalues": "Negative eigenvalue",
        "determinant": "Determinant not positive",
    },
}
_TYPES = {kind: kind.replace("_", " ").capitalize() for kind in TYPES}
SUMMED = ("age", "state", "type", "size", "cause", "generations", "arrangement", "members")
_FLOWS = {"birth": "Births", "entry": "Entries", "dead": "Deaths", REST: "Emigration", ELSEWHERE: "Moves between areas"}
_CHILDREN = {"female": "Girls", "male": "Boys", "total": "Children"}
_TOTALS = {"sex": "Both sexes", "scenario": "All scenarios", "area": "All areas", **dict.fromkeys(SUMMED, "Total")}
_HEADINGS = {
    "type": "Household type",
    "sha256": "SHA-256",
    "method": "Profile by",
    "partner": "Other area",
    "birthday": "Age",
    "born": "Year of birth",
}


def plain(text: object) -> str:
    """On one line, and without the control characters that XML forbids."""
    kept = (" " if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in str(text))
    return " ".join("".join(kept).split())


def inert(value: Any) -> Any:
    """For a CSV file: a spreadsheet would run a text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def as_words(code: str) -> str:
    return code[:1].upper() + code[1:].replace("_", " ")


class Labels:
    def __init__(
        self,
        model: Model,
        scenarios: Sequence[str],
        schemes: Sequence[str],
        given: LongLabels,
        main: str,
        levels: Sequence[str] = (),
    ) -> None:
        self._model, self._main_scenario = model, main
        self._exits = _named(
            model.space.ways_out, {"dead": "Dead", REST: "Emigrated", ELSEWHERE: "Other areas"} | _folded(given.states)
        )
        values = _named(list(model.combinations.by_value), given.states)
        combined = {state: ", ".join(map(values.__getitem__, state.split("."))) for state in model.states if values}
        states = _named(model.states, _folded(combined) | _folded(given.states) | given.states) | values
        types = _TYPES if model.has_markers else {}
        self._words = _WORDS | {
            "state": states,
            "type": _named(tuple(model.households), types | _folded(given.households) | given.households),
            "scenario": _named(scenarios, given.scenarios),
            "scheme": _named(schemes, given.schemes),
            "source": {"observed": "Observed"}
            | {code: f"Simulated: {text}" for code, text in _named(scenarios, given.scenarios).items()},
            "education": _named(levels, given.states),
        }
        self._positions = {key: {code: i for i, code in enumerate(words)} for key, words in self._words.items()}
        self.text, self.position = cache(self._text), cache(self._position)  # tables ask for them line after line

    @staticmethod
    def heading(key: str) -> str:
        return _HEADINGS.get(key, as_words(key))

    def knows(self, key: str) -> bool:
        return key in self._words or key == "age"

    @property
    def places(self) -> dict[str, str]:
        """The labels of the origins and destinations of events."""
        return self._words["state"] | self._exits

    @property
    def items(self) -> dict[str, str]:
        """Of states, types and schemes together. A code that has two labels among them keeps neither."""
        found: dict[str, str] = {}
        for code, label in (pair for key in ("state", "type", "scheme") for pair in self._words[key].items()):
            found[code] = label if found.get(code, label) == label else code
        return found

    def _text(self, key: str, value: Any) -> str:
        if value is None:
            return _TOTALS.get(key, "")
        if (key, value) == ("scenario", ""):
            return PAST.text
        if key == "indicator" and str(value).startswith("years_in_"):
            return f"Years: {self.text('state', value.removeprefix('years_in_'))}"
        if key == "indicator" and str(value).startswith(("childlessness", "parity_progression_", "fertility_order_")):
            return as_words(value)
        if key in ("axis", "group"):
            return f"{as_words(key)} {value}"
        if key == "horizon":
            return f"{value} years ahead" if value > 1 else f"{value} year ahead"
        if key == "age":
            return self._age(value)
        return self._words.get(key, {}).get(value) or plain(value)

    def _position(self, key: str, value: Any) -> tuple[bool, Any]:
        """For sorting; totals come last."""
        if value is None:
            return True, 0
        if key == "age":
            return False, int(str(value).partition("..")[0])
        return False, self._positions[key].get(value, -1) if key in self._positions else value

    def _colour(self, key: str, value: Any) -> str:
        if key == "type" and not self._model.dimensions:  # a type of household looks like the state that heads it
            heads = {kind: state for kind, state, _ in reversed(self._model.household_weights)}
            if len(set(heads.values())) == len(self._model.households):
                return self._colour("state", heads[value])
        palette = _PALETTES.get(key, OTHERS)
        return palette[self._positions[key][value] % len(palette)]

    def looks(self, key: str, values: Sequence[Any]) -> dict[Any, Look]:
        """Of the values that are codes. Scenarios differ in their dashes only once their colours repeat."""
        positions, alike = self._positions.get(key, {}), len(LINES) if key == "scenario" else 1
        past = {"": PAST} if key == "scenario" and "" in values else {}
        return past | {
            value: Look(
                self.text(key, value),
                self._colour(key, value),
                DASHES[positions[value] // alike % len(DASHES)],
                on_top=(key, value) == ("scenario", self._main_scenario),
            )
            for value in values
            if value in positions
        }

    def rate(self, row: Row) -> str:
        origin, destination = (self.text("state", row[end]) for end in ("origin", "destination"))
        if row["event"] == "birth":
            return f"{_CHILDREN[row['sex']]} born to: {origin}"
        destination = self._exits[row["destination"]] if row["event"] == "exit" else destination
        return f"{self.text('sex', row['sex'])}: {'Entry' if row['event'] == 'entry' else origin} → {destination}"

    def flow(self, row: Row) -> str:
        """All events of a kind, or all that lead to one place."""
        if row["event"] == "internal":
            return f"Moves into: {self.places[row['destination']]}"
        return _FLOWS.get(row["destination"] or row["event"]) or f"Exits: {self.places[row['destination']]}"

    def _age(self, age: int | str) -> str:
        """A number is one of the model's groups; a text is one year, or a range as `hhproj explain` takes it."""
        if isinstance(age, str):
            first, is_range, last = age.partition("..")
            return first if not is_range or first == last else f"{first}{DASH}{last}" if last else f"{first}+"
        if age < 0:
            return "Newborn"
        return self._age(f"{age}..{age + self._model.interval - 1 if age < self._model.open_age else ''}")


def _folded(given: Mapping[str, str]) -> dict[str, str]:
    return {code.casefold(): label for code, label in given.items()}


def _named(codes: Sequence[str], given: Mapping[str, str]) -> dict[str, str]:
    folded = _folded(given)
    return {code: plain(given.get(code) or folded.get(code.casefold(), code)) for code in codes}
