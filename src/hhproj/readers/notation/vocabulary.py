"""How statistical offices write ages, years, sexes, totals and missing values. Texts come here folded."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hhproj.text import folded

OLDEST = 150
OLDEST_MOTHERS = 45  # births are so few from this age that they may be an open group

_FEMALE = "female females f w v k woman women girl girls vrouw vrouwen kvinna kvinnor kvinde kvinder kvinne kvinner "
_FEMALE += "weiblich frau frauen femme femmes féminin mujer mujeres femmina femmine mulher mulheres nainen naiset "
_FEMALE += "moterys sievietes nő nők"
_MALE = "male males m man men boy boys mannen män mand mænd mann menn männlich männer homme hommes masculin "
_MALE += "hombre hombres maschio maschi homem homens mies miehet varón varones vyrai vīrieši férfi férfiak"
_TOTAL = re.compile(
    r"(grand |sub-?)?(total[et]?|totaal|totalt|insgesamt|zusammen|gesamt|ensemble|yhteensä|i alt|sum|summa)\b.*"
    r"|.*\b(total|totaal)|t|tot|_t|all|alle|all ages|both|both sexes|m\+f"
)

SEXES = dict.fromkeys(_FEMALE.split(), "female") | dict.fromkeys(_MALE.split(), "male")
# Men and women: varones and mujeres, hombres and mujeres, vīrieši and sievietes, férfi and nő.
_MISLEADING = (("v", "m"), ("h", "m"), ("v", "s"), ("f", "n"))
MISSING = re.compile(r"\.*|…|:( \w+)?|[-\u2013\u2014]|x|c|\*+|n/?a|n\.a\.?|nan|null|<\s*[0-9]+")
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula that has no result
# As spreadsheets show them in any language, and save them in CSV. A row of # is a number too wide for its column.
_ERROR = re.compile(r"#[^\s#]{2,20}[!?]|#n/[abd]|#nv|#i/t|#{3,}|err:[0-9]{3}", re.IGNORECASE)

OPEN_AGE = re.compile(r"y_open|open-ended age class|offene altersklasse|classe d'âge ouverte")
UNKNOWN = re.compile(
    r"(age |sex )?(_?unk|_u|unknown|not stated|onbekend|unbekannt|inconnue?|desconocid[oa]|no consta|ignot[oa]"
    r"|ignorad[oa]|okän[dt]|ukendt|uoplyst|ukjent|uoppgitt|tuntematon)( age| sex)?"
)

_NAMES = {
    "year": "time time_period period perioden periode période jaar jahr zeit stichtag année annee año periodo período "
    "anno ano år tid vuosi",
    "sex": "gender geslacht geschlecht sexe sexo sesso kön kon køn kjønn kjonn sukupuoli",
    "age": "age_group agegroup agegrp leeftijd alter altersjahre altersgruppe altersgruppen âge edad età eta idade "
    "ålder alder ikä",
    "count": "value obs_value number aantal waarde anzahl wert nombre valeur effectif número valor numero valore "
    "antal antall värde værdi indhold verdi lukumäärä arvo",
    "value": "rate obs_value waarde wert valeur taux valor tasa valore tasso taxa värde værdi indhold verdi arvo",
    "persons": "population persons bevolking personen bevölkerung personnes población personas popolazione persone "
    "população pessoas befolkning folkmängd folketal personer väestö",
}
USUAL_NAMES = {ours: names.split() for ours, names in _NAMES.items()}

# The parts of an age label. It is an age only if every word in it is one of these.
_N = "([0-9]+)"
_UNIT = (
    r"(?:[ -]?(?:years?|yrs?|y|jaar|jarigen?|jahr(?:en?)?|j(?:ä|ae)hrige[rn]?|år(?:ige|ingar|inger)?|ans?|años?|ann[io]"
)
_UNIT += r"|anos?|vuotta|vuotiaat|v)\.?)?(?:[ -]olds?| of age| oud| alt| révolus?| de edad| de idade| di età)?"
_AGE = r"(?:(?:age[ds]?|âge|alter|leeftijd|edad|età|idade|ålder|alder|ikä)[ _:]{0,2})?"
_FROM = r"(?:y|(?:from|van|von|de|da|dai|dos|fra|från) )?"
_DASH = r"[-\u2010-\u2015]"
_TO = rf" ?{_DASH} ?|[t_]|-? (?:to|through|t/m|tot en met|bis|à|a|ai|aos|até|till?) "
_UNDER = r"under|less than|younger than|below|unter|jonger dan|moins de|meno(?:s|r|res) de|meno di|yngre än|alle"
_OR = r"(?:&|and|or|of|en|und|oder|u\.|och|eller|og|et|ou|y|o|e|ja|tai)"
_MORE = (
    r"over|above|older|more|up|ouder|meer|älter|mehr|darüber|äldre|däröver|mera?|mere|derover|ældre|eldre|plus|m[aá]s"
)
_MORE += r"|oltre|più|mais|yli|enemmän|\+"
_LESS = r"under|younger|less|jonger|jünger|weniger|moins|menos|meno|yngre|derunder"
_FORMS = {
    "one": rf"(?:y|de )?([0-9]+|-1)(?:[.,]0+)?{_UNIT}",
    "range": rf"{_FROM}{_N}{_UNIT}(?:{_TO})y?{_N}{_UNIT}",
    "until": rf"{_FROM}{_N}{_UNIT}(?: tot |(?:{_TO})(?:{_UNDER}|<) ?){_N}{_UNIT}",
    "open": rf"(?:y_ge|>= ?|≥ ?|ab |vanaf ){_N}{_UNIT}|{_FROM}{_N}{_UNIT}[ _]?(?:[-+]|plus|{_OR} (?:{_MORE})){_UNIT}",
    "above": rf"y_gt{_N}",
    "under": rf"(?:y_lt|< ?|(?:de )?(?:{_UNDER}) ){_N}{_UNIT}",
    "up_to": rf"(?:-|y_le|<= ?|≤ ?|fino a ){_N}{_UNIT}|{_FROM}{_N}{_UNIT} {_OR} (?:{_LESS}){_UNIT}",
    "ordinal": rf"in (?:the |their )?{_N}(?:st|nd|rd|th) year(?: of life| of age)?|(?:im )?{_N}\. lebensjahr",
}
_PATTERNS = {form: re.compile(f"{_AGE}(?:{pattern})") for form, pattern in _FORMS.items()}
_MONTH = r"(?:jan|feb|m[aär][ra]?[rtc]|apr|ma[iyj]|mei|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_MONTHS = (
    r"jan(?:u\w+|vier|eiro)?|enero|gennaio",
    r"f[eé][bv](?:b?r\w*)?",
    r"mar(?:ch|s|ts|zo|ço)?|märz?|maart|mrt",
    r"a[pbv]r(?:ile?)?",
    r"ma[iyj]o?|mei|maggio",
    r"jun(?:e|io?|ho)?|juin|giugno",
    r"jul(?:y|io?|ho)?|juil(?:let)?|luglio",
    r"aug(?:ust\w*)?|août|agosto",
    r"sept?|se[pt]?ti?embr?[eo]r?",
    r"o[ck]t|o[cktu]t[ou]br?[eo]r?",
    r"nov(?:i?emb\w+)?",
    r"d[eéi][csz](?:i?emb\w+)?",
)
_PARTS = {
    2: r"h|s|hj|half(?:[- ]year)?|hal[bfv]\w+|semest\w+",
    4: r"q|k[vw]?|t|[qk][uvw]arta\w+|quarter|trim\w*",
    12: r"mm?|month|maand|monat|m[åa]n[ae]d|mois|mese?",
}
_DATE = re.compile(rf"\d+[-/.]\d+[-/.]\d+( .*)?|\d+[-/. ]+{_MONTH}([-/. ]+\d+)?|{_MONTH}[-/. ]+\d+|[345]\d{{4}}")


class Ages(NamedTuple):
    """Both ends included. An open group ends at `OLDEST`, and those born during the period are -1."""

    first: int
    last: int


class PartOfYear(NamedTuple):
    """The third quarter has the `number` 3 of the 4 that are `in_year`."""

    year: int
    number: int
    in_year: int


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(text))


def is_share(text: str) -> bool:
    return bool(re.fullmatch(r".*(%|\bper ?cent|\bpro[cz]ent|pourcent|porcent).*|pct\.?|shares?|anteile?|andel", text))


def is_probability(text: str) -> bool:
    """Whether a heading calls its figures that, in words or as a life table does."""
    return bool(
        re.search(r"(?<![^\W\d_])n?_?q[_(]?x(?![^\W_])|^q$|probab|quotient|kans\b|wahrscheinl|san+\w+lig?[hk]", text)
    )


def main_unit(texts: Sequence[str]) -> str | None:
    """Where these are units such as Number and %, or a life table's columns, the one to read. They may be unfolded."""
    rates = [text for text in texts if re.fullmatch(r"n?[mq]x|rates?\b.*|.*\bper 10.*", folded(text))]
    shares = [text for text in texts if is_share(folded(text))]
    counts = [text for text in texts if folded(text) in ("count", "n", *USUAL_NAMES["count"], *USUAL_NAMES["persons"])]
    others = [text for text in texts if text not in shares]
    is_life_table = any(folded(text).endswith("x") for text in rates)
    return next(iter(counts or (rates if is_life_table else others) or shares)) if counts or rates or shares else None


def misleading_sexes(texts: Iterable[str]) -> dict[str, str]:
    """Two of these letters, with the sexes that they stand for in a language where `SEXES` has them wrong."""
    written = {text.casefold(): text for text in texts}
    known = written.keys() & SEXES.keys()
    pairs = (pair for pair in _MISLEADING if written.keys() >= set(pair) >= known)
    return next(({written[men]: "male", written[women]: "female"} for men, women in pairs), {})


def is_error(text: str) -> bool:
    """Whether a cell shows a spreadsheet's error in the place of a value. It need not be folded."""
    return bool(_ERROR.fullmatch(text))


def about_error(text: str) -> str:
    """The rest of a message that has quoted such a cell."""
    if text == UNCALCULATED:
        return "is a formula without a result. Recalculate the workbook (Ctrl+Shift+F9 in LibreOffice) and save it."
    return "is a spreadsheet's error, not a value. Correct the cell, and save the file again."


def is_date(text: str) -> bool:
    """Or the number of one in a spreadsheet."""
    return bool(_DATE.fullmatch(text))


def ages_of(text: str) -> Ages | None:
    if text in ("births", "newborn", "newborns"):
        return Ages(-1, -1)
    for form, pattern in _PATTERNS.items():
        if len(text) < 60 and (found := pattern.fullmatch(text)):
            numbers = [int(number) for number in found.groups() if number]
            first = 0 if form in ("under", "up_to") else numbers[0] + (form == "above") - (form == "ordinal")
            last = OLDEST if form in ("open", "above") else numbers[-1] - (form in ("under", "until", "ordinal"))
            if form == "ordinal" and first < 0:
                return None
            return Ages(first, last) if first <= last <= OLDEST else None
    return None


def year_of(text: str) -> tuple[int, str] | None:
    """The year, and `start_of_year` or `end_of_year` if it is a date. A star marks provisional figures."""
    if found := re.fullmatch(r"([0-9]{1,4})(?:[.,]0+|jj00| ?\*+)?", text):
        return int(found[1]), ""
    for day, dates in {
        "start_of_year": r"([0-9]{4})[-/]0?1[-/]0?1|(?:0?1[-/.]0?1[-/.]|1 jan\w* )([0-9]{4})",
        "end_of_year": r"([0-9]{4})[-/]12[-/]31|(?:31[-/.]12[-/.]|12/31/|31 de[cz]\w* )([0-9]{4})",
    }.items():
        if found := re.fullmatch(dates, text):
            return int(found[1] or found[2]), day
    return None


def mid_year_of(text: str) -> str | None:
    """The year of a date on 1 July or 30 June."""
    day = r"0?1[-/.]0?7[-/.]|30[-/.]0?6[-/.]|0?7/0?1/|0?6/30/|1\.? jui?l\w* |30\.? jui?n\w* |july 1,? |mid[- ]"
    found = re.fullmatch(rf"([0-9]{{4}})[-/](?:0?7[-/]0?1|0?6[-/]30)|(?:{day})([0-9]{{4}})", text)
    return found[1] or found[2] if found else None


def part_of_year(text: str) -> PartOfYear | None:
    """A half-year, a quarter or a month, such as 2008K1, 2008-Q1, 1er trimestre 2008, 2008M01 or January 2008."""
    found = re.fullmatch(r"([12][0-9]{3})(?![0-9])[-/ _]?(.{2,20}?)\**|(.{2,20}?)[-/ _]([12][0-9]{3})\**", text)
    if not found:
        return None
    year, part = int(found[1] or found[4]), found[2] or found[3]
    for in_year, words in _PARTS.items():
        own = re.fullmatch(
            rf"(?:{words})\.? ?([0-9]{{1,2}})|([0-9]{{1,2}})(?:\.|º|st|nd|rd|th|e|er)? ?(?:{words})", part
        )
        if own and 1 <= (number := int(own[1] or own[2])) <= in_year:
            return PartOfYear(year, number, in_year)
    for number, names in enumerate(_MONTHS, start=1):
        if re.fullmatch(rf"(?:{names})\.?|{number:02}", part):
            return PartOfYear(year, number, 12)
    return None


def period_of(text: str) -> tuple[int, int] | None:
    """The two years of a period such as 2020-2025 or 2020/21, as they are written. One year is both."""
    if one := year_of(text):
        return one[0], one[0]
    if not (found := re.fullmatch(r"([0-9]{4}) ?(?:[-/\u2010-\u2015]|to) ?([0-9]{4}|[0-9]{2})", text)):
        return None
    first, last = int(found[1]), int(found[2])
    last = last if len(found[2]) == 4 else first + (last - first) % 100
    return (first, last) if first <= last <= first + 50 else None
