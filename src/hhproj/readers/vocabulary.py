"""How statistical offices write ages, years, sexes, totals and missing values. Texts come here folded."""

import re
from typing import NamedTuple

OLDEST = 150
OLDEST_MOTHERS = 45  # births are so few from this age that they may be an open group

_FEMALE = "female females f w v k woman women girl girls vrouw vrouwen kvinna kvinnor kvinde kvinder kvinne kvinner "
_FEMALE += "weiblich frau frauen femme femmes féminin mujer mujeres femmina femmine mulher mulheres nainen naiset"
_MALE = "male males m man men boy boys mannen män mand mænd mann menn männlich männer homme hommes masculin "
_MALE += "hombre hombres maschio maschi homem homens mies miehet"
_TOTAL = re.compile(
    r"(grand |sub-?)?(total[et]?|totaal|totalt|insgesamt|zusammen|gesamt|ensemble|yhteensä|i alt|sum|summa)\b.*"
    r"|.*\b(total|totaal)|t|tot|_t|all|alle|all ages|both|both sexes|m\+f"
)

SEXES = dict.fromkeys(_FEMALE.split(), "female") | dict.fromkeys(_MALE.split(), "male")
MISSING = re.compile(r"\.*|…|:( \w+)?|[-\u2013\u2014]|x|c|\*+|n/?a|n\.a\.?|nan|null|<\s*[0-9]+")
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula that has no result
# As spreadsheets show them in any language, and save them in CSV. A row of # is a number too wide for its column.
_ERROR = re.compile(r"#[^\s#]{2,20}[!?]|#n/[abd]|#nv|#i/t|#{3,}|err:[0-9]{3}", re.IGNORECASE)

_UNIT = r"(?: ?(?:years?|yrs?|y|jaar|jahre?|år|ans?|años?|anni|anno|anos?|vuotta))?(?: old| of age)?"
_MORE = r"(?:&|and|or|of|en|und|oder|och|eller|og|et|ou|y|e) "
_MORE += r"(?:over|above|older|more|ouder|meer|älter|mehr|äldre|derover|eldre|plus|más|oltre|mais)"
_FORMS = {
    "one": rf"y?(\d+|-1)(?:[.,]0+)?{_UNIT}",
    "range": rf"y?(\d+)(?: ?[-\u2010-\u2015] ?| to |t)(\d+){_UNIT}",
    "until": rf"(\d+) (?:tot|bis unter|to under) (\d+){_UNIT}",
    "open": rf"(?:y_ge|>= ?|≥ ?)(\d+){_UNIT}|(\d+){_UNIT} ?(?:[-+]|plus|{_MORE}){_UNIT}",
    "under": rf"(?:y_lt|< ?|under |less than |below |unter |jonger dan )(\d+){_UNIT}",
    "up_to": rf"(?:-|y_le|<= ?|≤ ?)(\d+){_UNIT}|(\d+){_UNIT} (?:and|or) (?:under|younger|less)",
}
_MONTH = r"(?:jan|feb|m[aär][ra]?[rtc]|apr|ma[iyj]|mei|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(rf"\d+[-/.]\d+[-/.]\d+( .*)?|\d+[-/. ]+{_MONTH}([-/. ]+\d+)?|{_MONTH}[-/. ]+\d+|[345]\d{{4}}")


class Ages(NamedTuple):
    """Both ends included. An open group ends at `OLDEST`, and those born during the period are -1."""

    first: int
    last: int


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(text))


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
    for form, pattern in _FORMS.items():
        if len(text) < 60 and (found := re.fullmatch(rf"(?:age[ds]? )?(?:{pattern})", text, re.ASCII)):
            numbers = [int(number) for number in found.groups() if number]
            first = 0 if form in ("under", "up_to") else numbers[0]
            last = OLDEST if form == "open" else numbers[-1] - (form in ("under", "until"))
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


def period_of(text: str) -> tuple[int, int] | None:
    """The two years of a period such as 2020-2025 or 2020/21, as they are written. One year is both."""
    if one := year_of(text):
        return one[0], one[0]
    if not (found := re.fullmatch(r"([0-9]{4}) ?(?:[-/\u2010-\u2015]|to) ?([0-9]{4}|[0-9]{2})", text)):
        return None
    first, last = int(found[1]), int(found[2])
    last = last if len(found[2]) == 4 else first + (last - first) % 100
    return (first, last) if first <= last <= first + 50 else None
