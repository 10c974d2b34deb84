"""Letters for the sexes that mean one thing in one language and the opposite in another."""

import re
from collections.abc import Iterable

from hhproj.readers.notation.vocabulary import SEXES, misleading_sexes
from hhproj.readers.sheets.sheet import Sheet
from hhproj.study.inputs import Input
from hhproj.study.yaml_text import as_option
from hhproj.text import folded

_DUTCH = re.compile(r"\b(geslacht|leeftijd\w*|jaar|perioden|aantal|bevolking|waarde|totaal|gemeente)\b")


def sexes_by_label(sheet: Sheet, file: Input) -> dict[str, str]:
    """For a pair such as V and M, what the labels beside them say. Without such labels, it warns."""
    column = "sex" if "sex" in sheet.cells else sheet.synonyms.get("sex", "")
    if column not in sheet.cells:
        return {}
    unread = sheet.headings.values() if "sex" in map(folded, file.unpivoted) else ()
    if not (other := misleading_sexes([*sheet.cells[column].unique(), *unread])):
        return {}
    usual = {code: SEXES[folded(code)] for code in other if folded(code) in SEXES}
    if set(map(folded, usual)) & {folded(old) for codes in file.recode.values() for old in codes}:
        return {}
    agreements = {
        SEXES[label] == sex
        for code, sex in other.items()
        for label in _labels_of(sheet, column, code)
        if len(label) > 1 and label in SEXES
    }
    opposite = dict(zip(other, reversed(other.values()), strict=True))
    if len(agreements) == 1:
        return other if agreements.pop() else opposite
    words = folded(" ".join([*sheet.headings.values(), *sheet.cells.iloc[0].astype("str").drop("source_file")]))
    if len(usual) == 1 or not _DUTCH.search(words):
        read = " and ".join(f'"{code}" is read as {sex}' for code, sex in usual.items())
        sheet.reading.warnings.append(
            f"{sheet.name}: sex {read}, but in some languages {' and '.join(other)} stand for men and women. "
            f"If they do here, add {as_option('recode', {'sex': other})}; "
            f"if not, add {as_option('recode', {'sex': opposite})}."
        )
    return {}


def _labels_of(sheet: Sheet, column: str, code: str) -> Iterable[str]:
    """Its category's, and the text of each column that says the same in all its rows and in no others."""
    yield from sheet.spellings(column, code)
    is_own = sheet.cells[column] == code
    for name in sheet.cells if is_own.any() else ():
        text = str(sheet.cells[name][is_own].iloc[0])
        if folded(text) in SEXES and (sheet.cells[name] == text).equals(is_own):
            yield folded(text)
