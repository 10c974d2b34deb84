"""The numbers that Stata, SPSS and SAS store for dates, as text. A column's display format says what they count."""

import re

import numpy as np

from hhproj.model.arrays import Array

_SECONDS = 86_400
_DAYS_FROM_SPSS = 137_775  # from its origin, 14 October 1582, to that of the others, 1 January 1960
_ORIGIN = np.datetime64("1960-01-01")

PERIODS = {"h": 2, "q": 4, "m": 12, "w": 52}
"""How many half-years, quarters, months and weeks make a year."""

# By the name of a format: how many of its units make a day.
_SAS_UNITS = {
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|([BE]|IS)8601(D[TNXZ]|LX)|NLDATM\w*|...DFDT": _SECONDS,
    r"DATE|DAY|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(DOW|MON)NAME|JUL(DAY|IAN)|PDJUL[GI]|MONTH|MONYY|YYMON"
    r"|QTRR?|YEAR|WEEKDAY|(WEEK|WORD)DAT[EX]|(YY)?WEEK[UVW]|([BE]|IS)8601DA|NLDATE\w*|NENGO|MINGUO|H(EB)?DATE"
    r"|...DF(D[DEN]|DWN|M[NY]|W[DK]X)": 1,
}
_SPSS_DATES = r"[AEJS]?DATE|DATETIME|YMDHMS|(Q|MO|WK)YR"
# The formats that show no day, and the months in the period that they show.
_MONTHS_SHOWN = {
    r"MOYR|(DT)?MONYY|YYMON|(MMYY|YYMM)[CDNPS]?|NLDAT[EM]YM\w?|...DFMY": 1,
    r"QYR|(DT)?YYQ\w*|NLDAT[EM]YQ\w?": 3,
    r"(DT)?YEAR|NLDAT[EM]YR": 12,
}


def dates_of(numbers: Array, display: str, program: str) -> list[str] | None:
    """Like 1998-03-25, 1998-03 or 1998q1, and empty beyond the calendar. None if this is no format of dates."""
    if program == "Stata":
        found = re.match(r"%-?(?:t([cdwmqh])|d)", display.lower())
        if not found:
            return None
        if found[1] in PERIODS:
            return _periods(numbers, found[1])
        return _days(numbers / (1000 * _SECONDS if found[1] == "c" else 1))
    name = display.upper().rstrip("0123456789.")
    if program == "SPSS":
        days = numbers / _SECONDS - _DAYS_FROM_SPSS if re.fullmatch(_SPSS_DATES, name) else None
    else:
        days = next((numbers / units for names, units in _SAS_UNITS.items() if re.fullmatch(names, name)), None)
    if days is None:
        return None
    if name == "WKYR":
        return _as_weeks(_days(days))
    months = next((own for names, own in _MONTHS_SHOWN.items() if re.fullmatch(names, name)), None)
    return _as_shown(_days(days), months) if months else _days(days)


def _periods(counts: Array, letter: str) -> list[str]:
    """Stata counts them from the first of 1960."""
    years, within = np.divmod(np.floor(np.where(np.abs(counts) < 1e9, counts, 1e9)).astype(int), PERIODS[letter])
    return [
        _period(year, letter, number) if 0 < year <= 9999 else ""
        for year, number in zip((years + 1960).tolist(), (within + 1).tolist(), strict=True)
    ]


def _period(year: int, letter: str, number: int) -> str:
    return f"{year:04}-{number:02}" if letter == "m" else f"{year:04}{letter}{number}"


def _days(days: Array) -> list[str]:
    is_date = (days >= -715_509) & (days < 2_936_550)  # the years 1 to 9999
    dates = _ORIGIN + np.floor(np.where(is_date, days, 0)).astype("timedelta64[D]")
    return list(np.where(is_date, np.datetime_as_string(dates), "").tolist())


def _as_weeks(dates: list[str]) -> list[str]:
    """SPSS's weeks start on 1 January and on every seventh day after it."""
    days = np.array(dates, dtype="datetime64[D]")
    weeks, rest = np.divmod((days - days.astype("datetime64[Y]")).astype(int), 7)
    if rest[~np.isnat(days)].any():
        return dates
    return [date and _period(int(date[:4]), "w", week + 1) for date, week in zip(dates, weeks.tolist(), strict=True)]


def _as_shown(dates: list[str], months: int) -> list[str]:
    """SPSS and SAS store a period as its first day. If a column has other days, it knows more than it shows."""
    starts = {f"{month:02}-01" for month in range(1, 13, months)}
    if not {date[5:] for date in dates if date} <= starts:
        return dates
    if months == 12:
        return [date[:4] for date in dates]
    letter = "m" if months == 1 else "q"
    return [date and _period(int(date[:4]), letter, (int(date[5:7]) - 1) // months + 1) for date in dates]
