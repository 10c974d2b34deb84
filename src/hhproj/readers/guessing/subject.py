"""What the figures of a file count, to judge by its words and by their size and pattern over age."""

import re
from dataclasses import dataclass
from pathlib import PurePath
from typing import Literal

import pandas as pd

from hhproj.readers.formats.cells import LARGEST_FILE
from hhproj.readers.guessing.layout import Layout
from hhproj.readers.guessing.levels import only_scale, scales_of_births, scales_of_deaths
from hhproj.readers.notation.vocabulary import SEXES, USUAL_NAMES, ages_of, mid_year_of
from hhproj.study.folder import Folder
from hhproj.study.inputs import Input
from hhproj.text import folded, read_bytes

Topic = Literal[
    "life_expectancy",
    "total_fertility_rate",
    "immigration",
    "emigration",
    "net migration",
    "deaths",
    "births",
    "stocks",
    "moves",
]

# Each is the start of a word.
_WORDS: dict[Topic, str] = {
    "life_expectancy": r"e0|life expect|lebenserwart|levensverwacht|espérance",
    "total_fertility_rate": r"tfr|total fertility",
    "immigration": r"imm\b|immigr|arrivals|inflow|in migr|einwand|zuzüg|invandr|indvandr|innvandr",
    "emigration": r"emi\b|emigr|departures|outflow|out migr|auswand|fortzüg|wegzüg|utvandr|udvandr",
    "net migration": r"mig\b|net migr|migrat|wanderungssaldo",
    "deaths": r"death|mor\b|mortal|n?[mq]x|sterb|gestorb|sterfte|overled|död|død|décès|defunc",
    "births": r"birth(?!y|place| ?date)|fertil|asfr|(lebend)?geb[ou]r|geboorte|född|født|naissanc|nacimi",
    "stocks": r"pop|pjan|stock|person|inhabit|resident|bevölk|bevolk|befolk|folkmängd|einwohner|bestand|poblaci",
}
_EVENTS: dict[Topic, dict[str, str]] = {
    "births": {"event": "birth"},
    "deaths": {"event": "exit", "destination": "dead"},
    "emigration": {"event": "exit", "destination": "rest"},
    "moves": {"event": "internal"},
    "immigration": {"event": "entry"},
    "net migration": {"event": "entry"},
}
_PER = r"\b(?:per|je|pour|por) (10{0,2}[ ,.]?000|thousand)\b"
_RATES = r"\b(?:\w*rates?\b|asfr|n?[mq]x|probab|\w*ziffer)"
_ELSEWHERE = r"\([^()]*\b(?:see|table|sheet)\b[^()]*\)"  # as in "Deaths (for rates see table 2)"
_BOTH_SEXES = rf"\b({'|'.join(['sex', *USUAL_NAMES['sex']])}):? (total|both)\b|\bboth sexes"
_MOST_TOPICS = 30
_DATES = {
    "end_of_year": r"31\.? ?(st )?(de[cz]|12\b)|de[cz]\w* 31|end of (the )?year",
    "mid_year": r"\b(1\.? ?(st )?jul|jul\w* 1\b|30\.? ?(th )?jun|mid ?year)",
    "start_of_year": r"\b(1\.? ?(st )?jan|jan\w* 1(st)?\b|pjan)",
}


@dataclass(frozen=True)
class Subject:
    """`is_named` if words say the topic, and not only the figures.

    `scale` turns the figures into persons or rates, and is None if it cannot be told. `has_unit` if the file states it.
    """

    topic: Topic | None
    is_named: bool
    is_rate: bool = False
    may_be_rate: bool = False  # taken for counts, though the words speak of rates
    is_probability: bool = False
    is_pattern: bool = False  # per cent of total fertility
    is_projected: bool = False
    is_internal: bool = False  # migration within the country
    scale: float | None = 1
    has_unit: bool = False
    sex: str | None = None
    year: str | None = None
    dated: str | None = None

    @property
    def event(self) -> dict[str, str]:
        """The constants that say which event it is."""
        return _EVENTS.get(self.topic, {}) if self.topic else {}


def title_of(folder: Folder, file: Input, layout: Layout) -> str:
    """What a table has above its header and as the name of its sheet, or a cube as its title."""
    if not layout.cells.has_places:
        return f"{file.sheet or ''} {layout.header.title} {layout.cells.filters}"
    start = read_bytes(folder / file.path, file.path, LARGEST_FILE)[:20_000].decode(errors="replace")
    return found[1] if (found := re.search(r'(?:\bTITLE\s*=|"label"\s*:)\s*"([^"]*)', start)) else ""


def topic_of(text: str) -> Topic | None:
    """The first that is mentioned: "population by place of birth" is a stock."""
    words = _words(text)
    places = {topic: found.start() for topic, own in _WORDS.items() if (found := re.search(rf"\b(?:{own})", words))}
    return min(places, key=places.__getitem__, default=None)


def topics_in(layout: Layout, column: str) -> dict[str, Topic]:
    """The values of a column that name a topic, by their code or their label."""
    labels = (layout.cells.categories or {}).get(column, {})
    directions: dict[str, Topic] = {"in": "immigration", "out": "emigration"}
    return {
        value: topic
        for value in layout.distinct(column)[:_MOST_TOPICS]
        for text in (value, *labels.get(value, ()))
        if (topic := directions.get(folded(text)) or topic_of(text))
    }


def guess_subject(
    layout: Layout, columns: list[str], name: str, title: str, topic: Topic | None = None, multiple: int | None = None
) -> Subject:
    """Of these columns of figures, in the file of this name. `topic` and `multiple` are what the rows state."""
    title = re.sub(_ELSEWHERE, "", title, flags=re.IGNORECASE)
    headings = [] if layout.spread else [layout.name(column) for column in layout.figures]
    heading = layout.name(columns[0]) if len(columns) == 1 and not layout.spread else ""
    stem = PurePath(name).name.partition(".")[0]
    words = _words(f"{heading} {title} {stem}")
    numbers = layout.numbers(columns)
    values, by_age = pd.Series(numbers.to_numpy().ravel()).dropna(), _by_age(layout, numbers)
    named = topic or next(filter(None, map(topic_of, (heading, title, stem, *headings))), None)
    if layout.has("origin") and layout.has("destination") and not layout.has("event"):
        named = "moves"
    topic = named or _by_figures(values, by_age)
    if not named and topic == "stocks" and (layout.has("triangle") or not layout.has("sex") or by_age.index[0] > 0):
        topic = None
    is_probability = bool(re.search(r"\bn?qx|probab|wahrscheinl", words))
    is_probability |= topic == "deaths" and len(by_age) > 1 and by_age.iloc[-1] == 1 > by_age.iloc[:-1].max()
    fitting = scales_of_deaths(by_age, is_probability) if topic == "deaths" else []
    fitting = scales_of_births(by_age) if topic == "births" else fitting
    is_rate = topic in ("births", "deaths", "emigration") and multiple in (None, 1)
    is_rate = is_rate and _are_rates(values, words, folded(heading), is_plain=fitting == [1])
    whole = _whole_of_pattern(by_age, words) if is_rate and topic == "births" else None
    stated = _stated_scale(words, is_rate) if topic in ("stocks", *_EVENTS) else None
    scale: float | None = stated if multiple in (None, 1) else multiple
    if whole:
        scale = 1 / whole / max((ages.last - ages.first + 1 for ages in layout.ages[:2]), default=1)
    elif not scale:
        scale = only_scale(fitting, values) if is_rate else 1
    rises_like_rates = topic == "deaths" and bool(fitting) and (values % 1).any() and by_age.iloc[-1] == by_age.max()
    in_title = [word for word in re.findall(r"\w{3,}", folded(title)) if topic != "births"]
    sexes = {
        SEXES[word] for word in (*_words(f"{heading} {stem}").split(), *in_title) if word in SEXES and word not in "kvw"
    }
    years = set(re.findall(r"\b(?:19|20)[0-9]{2}\b", words))
    dated = "mid_year" if any(mid_year_of(folded(text)) for text in layout.values("year")) else None
    return Subject(
        topic,
        is_named=bool(named),
        is_rate=is_rate,
        may_be_rate=not is_rate and topic in _EVENTS and bool(re.search(f"{_PER}|{_RATES}", words) or rises_like_rates),
        is_probability=is_rate and is_probability,
        is_pattern=bool(whole),
        is_projected=bool(re.search(r"\b(proj|forecast|progno|voraus)", words)),
        is_internal=bool(re.search(r"\b(internal\b|domestic|inter ?regional|binnen|inrikes)", words)),
        scale=scale,
        has_unit=bool(multiple or stated),
        sex="total" if re.search(_BOTH_SEXES, words) else sexes.pop() if len(sexes) == 1 else None,
        year=years.pop() if len(years) == 1 else None,
        dated=next((day for day, pattern in _DATES.items() if re.search(pattern, words)), dated),
    )


def _are_rates(values: pd.Series, words: str, heading: str, is_plain: bool) -> bool:
    """Whole numbers are counts, unless the first words on the topic call them rates: "deaths and rates" does not.

    `is_plain` if the figures, as they stand, are the rates of a possible population.
    """
    said, has_decimals = f"{_PER}|{_RATES}", bool((values % 1).any())
    if re.search(said, heading):
        return True
    if not re.search(said, words):
        return heading != "count" and has_decimals and bool(is_plain or values.abs().max() <= 3)
    if has_decimals or heading in ("count", "number"):
        return has_decimals
    topic = rf"\b(?:{'|'.join(_WORDS[own] for own in _EVENTS if own in _WORDS)})\w*"
    first = re.search(topic, words)
    before, after = (words[: first.end()], words[first.end() :]) if first else (words, "")
    is_both = re.search(r"\bnumbers?\b", words) or re.search(rf"\band ({topic} )?{_RATES}", words)
    return not is_both and bool(re.search(said, before) or re.match(f" {_RATES}", after) or re.search(_PER, after))


def _stated_scale(words: str, is_rate: bool) -> float | None:
    if is_rate:
        per = re.search(_PER, words)
        return 1 / int(re.sub(r"\D", "", per[1]) or 1000) if per else None
    counted = re.sub(_PER, "", words)
    if re.search(r"\b(mill?ion|miljoen|mio\b)", counted):
        return 1_000_000
    return 1000 if re.search(r"thousand|tausend|tusen|millier|\b(x ?)?1[ ,.]?000\b", counted) else None


def _whole_of_pattern(by_age: pd.Series, words: str) -> int | None:
    """What the figures add up to, if they are shares of total fertility."""
    if by_age.max() > 3 and re.search(r"per ?cent|%", words):
        return 100
    return next((whole for whole in (1, 100) if abs(by_age.sum() / whole - 1) < 0.001), None)


def _words(text: str) -> str:
    """Also from names such as popF, e0Mproj and percentASFR."""
    apart = re.sub(r"(?<=[a-z0-9])([FM])(?=proj|$|[^a-zA-Z])", r" \1 ", text)
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z][A-Za-z])|[_-]", " ", apart))


def _by_age(layout: Layout, numbers: pd.DataFrame) -> pd.Series:
    """The mean figure at the first age of each group."""
    if "age" in layout.keys:
        means = numbers.mean(axis="columns").groupby(layout.cells.table[layout.keys["age"]].to_numpy()[: len(numbers)])
        labelled = means.mean()
    else:
        labelled = numbers.mean() if layout.spread == ("age",) else pd.Series()
    found = {ages.first: mean for text, mean in labelled.items() if (ages := ages_of(folded(str(text))))}
    return pd.Series(found, dtype=float).dropna().sort_index()


def _by_figures(values: pd.Series, by_age: pd.Series) -> Topic | None:
    if values.empty:
        return None
    if values.min() < 0:
        return "net migration"
    if not by_age.sum():
        if values.between(0.5, 9).all() and (values % 1).any():
            return "total_fertility_rate"
        return "life_expectancy" if values.between(25, 110).all() and (values % 1).any() else None
    ages = by_age.index.to_series()
    if by_age[ages.between(10, 55)].sum() > 0.999 * by_age.sum():
        return "births"
    is_small = (values.max() <= 3 or scales_of_deaths(by_age) == [1]) and (values % 1).any()
    if (ages * by_age).sum() / by_age.sum() > 58 or (is_small and by_age.iloc[-1] == by_age.max()):
        # A share of the old, such as those who need care, rises with age too. But the young also die.
        return "deaths" if by_age[ages < 15].any() else None
    return None if is_small else "stocks"
