"""The made-up population from which the synthetic survey and register are drawn.

Age patterns are assumptions, except those of people living alone, which the book prints. Each family of events has a
level, which fit_households.py fits to the book's base period. Arrays are (sex, age at the end of the year, ...).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import expm

import base_period as book
import marital
from netherlands import AGES, DIVO, FEMALE, MALE, MARR, NEVR, WIDO, Array, hump, mortality, population_1986

CMAR, CUNM, C1PA, SING, MAR0, MARP, UNM0, UNMP, H1PA, NFRA, OTHR = range(11)
CHILDREN = [CMAR, CUNM, C1PA]
BORN_INTO = [OTHR, OTHR, OTHR, C1PA, CMAR, CMAR, CUNM, CUNM, C1PA, OTHR, OTHR]
BAND = np.searchsorted(book.BANDS, AGES, side="right") - 1

Levels = Mapping[str, float]


@dataclass(frozen=True)
class Truth:
    persons: Array  # in private households on 1 January 1986, by state
    internal: Array  # by origin and destination
    fertility: Array  # by age and state alone
    marital_status: Array  # by state and marital status: shares
    in_institutions: Array  # by marital status
    mortality: Array  # by marital status
    emigration: Array
    immigrants: Array  # by marital status: a number for each year
    steady: Array  # (sex, age band, state): the stock that the rates themselves would leave


def truth(levels: Levels) -> Truth:
    deaths, births = _mortality(levels), _fertility(levels)
    internal = _internal(levels, deaths[..., MARR], births)
    private, institutional = _private_and_institutional()

    # Older cohorts married more, and cohabited and divorced less, than the rates of 1985 would have them.
    past = {"marriage": 2.2, "cohabitation": 0.35, "divorce": 0.45}
    earlier = _internal({**levels, **{name: levels[name] * past[name] for name in past}}, deaths[..., MARR], births)
    older = np.clip((AGES - 22) / 14, 0, 1)[:, None]
    shape = private[..., None] * ((1 - older) * _cohort(internal) + older * _cohort(earlier))
    persons = _tilted(shape, private)

    status = _marital_status()
    everyone = np.einsum("san,sanr->sar", persons, status)
    unmarried = everyone * [1, 0.2, 1, 1]
    emigration = np.array([np.interp(AGES, [1.7, *range(5, 91, 5)], printed) for printed in book.SING_REST]) / 1e4
    emigration = emigration[..., None] * np.where(AGES[:, None] < 15, 1, [1, levels["married_emigration"], 1, 1])
    arriving = (emigration * (0.6 + hump(AGES, 20, 0.15, 0.12))[:, None] * everyone) * levels["immigration"]
    in_institutions = institutional[..., None] * unmarried / unmarried.sum(axis=-1, keepdims=True)
    return Truth(persons, internal, births, status, in_institutions, deaths, emigration, arriving, _by_band(shape))


def _mortality(levels: Levels) -> Array:
    """Unmarried adults follow those living alone in Table 19.1; children and the married follow a smooth schedule."""

    def level(name: str) -> Array:
        return np.interp(AGES, [55, 88], [levels[f"{name}_deaths"], levels[f"old_{name}_deaths"]])

    smooth = mortality(AGES)
    printed = np.array(book.SING_DEAD)[:, 4:] / 1e4
    ages = [*range(20, 76, 5), 79.5, 84, 90, 100]  # the oldest cohorts live most of their years early in the interval
    alone = np.exp([np.interp(AGES, ages, np.log([*own, 1.5 * own[-1]])) for own in printed])
    adult = np.clip((AGES - 12) / 8, 0, 1)
    unmarried = (1 - adult) * smooth + adult * alone * [level("female"), level("male")]
    married = smooth * [level("wives"), level("husbands")]
    return np.where(np.arange(4) == MARR, married[..., None], unmarried[..., None])


def widowhood(levels: Levels, married_deaths: Array) -> Array:
    """(sex, age) The death rate of a spouse, who is a few years older or younger."""
    return np.stack(
        [
            levels["widows"] * np.interp(np.clip(AGES + 2.5, 18, 99), AGES, married_deaths[MALE]),
            levels["widowers"] * np.interp(np.clip(AGES - 3, 18, 99), AGES, married_deaths[FEMALE]),
        ]
    )


def _fertility(levels: Levels) -> Array:
    fertile = (AGES >= 15) & (AGES < 50)
    rates = np.zeros((len(AGES), 11))
    rates[:, [*CHILDREN, NFRA]] = 0.002 * hump(AGES, 22, 0.3, 0.15)[:, None]
    rates[:, SING] = 0.8 * _of_those_alone(FEMALE, "h1pa")
    rates[:, MAR0] = levels["first_births"] * 0.22 * hump(AGES, 27, 0.04, 0.4)
    rates[:, MARP] = levels["later_births"] * 0.22 * hump(AGES, 24, 0.07, 0.3)
    unmarried = levels["unmarried_births"] * hump(AGES, 28, 0.06, 0.3)[:, None]
    rates[:, [UNM0, UNMP, H1PA, OTHR]] = unmarried * [0.02, 0.06, 0.015, 0.025]
    return rates * fertile[:, None]


def _of_those_alone(sex: int, destination: str) -> Array:
    """The book's rates out of `sing`, smoothed and spread over single ages."""
    printed = np.pad(book.FROM_SING[destination][sex], (0, 15))[:15] / 1e4
    return np.interp(AGES, np.arange(20, 91, 5), np.convolve(np.pad(printed, 1, "edge"), [0.2, 0.6, 0.2], "valid"))


def _internal(levels: Levels, married_deaths: Array, births: Array) -> Array:
    rates = np.zeros((2, len(AGES), 11, 11))
    for sex in (FEMALE, MALE):
        age = AGES - (0, 2.5)[sex]  # the age of the woman, also for a man's events
        own = rates[sex].transpose(1, 2, 0)
        male = {name: levels[f"men_{name}"] ** sex for name in ("marriage", "cohabitation", "leaving", "joining")}
        adult = np.clip(age - 15.5, 0, 2) / 2
        marrying, moving_in = (levels[name] * male[name] * adult for name in ("marriage", "cohabitation"))

        own[CHILDREN, SING] = levels["leaving"] * male["leaving"] * adult * 0.08 * hump(age, 20.5, 0.6, 0.06)
        own[CHILDREN, MAR0] = marrying * 0.1 * hump(age, 23, 0.4, 0.16)
        own[CHILDREN, UNM0] = moving_in * 0.06 * hump(age, 22, 0.45, 0.16)
        for family in (MARP, UNMP):
            own[CHILDREN, family] = (
                levels["joining"] * male["joining"] * 0.3 * adult * _of_those_alone(sex, book.STATES[family])
            )
        own[CHILDREN, NFRA] = levels["to_nfra"] * adult * 0.001
        own[CHILDREN, OTHR] = levels["to_othr"] * (0.0015 + 0.008 * adult * hump(age, 21, 0.5, 0.15))
        parents_death = 0.0008 * np.exp(0.1 * np.minimum(AGES, 50))
        own[CMAR, C1PA] = levels["children_of_divorce"] * (0.007 * hump(AGES, 6, 0.1, 0.12) + parents_death)
        own[CUNM, C1PA] = levels["separation"] * 0.06 + parents_death
        own[CUNM, CMAR] = levels["parents_wed"] * 0.14 * np.exp(-0.06 * AGES)
        own[C1PA, [CMAR, CUNM]] = np.outer([levels["remarriage"], levels["repartnering"]], 0.06 * np.exp(-0.11 * AGES))
        own[C1PA, [CMAR, CUNM]] *= levels["stepchildren"]
        own[C1PA, SING] += 0.6 * parents_death * adult

        for name in book.FROM_SING:
            own[SING, book.STATES.index(name)] = adult * _of_those_alone(sex, name)
        own[SING, H1PA] *= levels["lone_fathers"] ** sex

        widowed = widowhood(levels, married_deaths)[sex]
        divorce = levels["divorce"] * 0.02 * hump(age, 29, 0.12, 0.1)
        separation = levels["separation"] * (0.015 + 0.075 * hump(age, 22, 0.2, 0.06))
        keeps_children = (0.87, 0.13)[sex]
        emptying = 0.004 + 0.1 / (1 + np.exp(-(age - 50) / 3.2))
        for childless, family, ending in ((MAR0, MARP, divorce), (UNM0, UNMP, separation)):
            own[childless, SING] = 1.25 * ending + widowed
            own[family, SING] = 0.7 * ending * (1 - keeps_children)
            own[family, H1PA] = 0.7 * ending * keeps_children + widowed
            own[childless, family] = np.interp(age, AGES, births[:, childless]) + 0.003 * hump(age, 50, 0.15, 0.15)
            own[family, childless] = levels["last_child_leaves"] * emptying
        own[UNMP, UNM0] *= levels["cohabitants_last_child"]
        own[UNM0, MAR0] = levels["couples_wed"] * (0.02 + 0.16 * hump(age, 25, 0.2, 0.11))
        own[UNMP, MARP] = levels["parents_wed"] * (0.02 + 0.12 * hump(age, 25, 0.2, 0.08))
        own[H1PA, SING] = levels["lone_parents_alone"] * emptying + (0.006, 0.04 * levels["lone_fathers_alone"])[sex]
        own[H1PA, [MARP, UNMP]] = np.outer(
            [levels["remarriage"], levels["repartnering"]], 0.06 * hump(age, 28, 0.2, 0.09)
        )
        own[[MAR0, MARP, UNM0, UNMP, H1PA], OTHR] = levels["to_othr"] * np.array(
            [[0.0008], [0.001], [0.003], [0.003], [0.003]]
        )

        own[NFRA, SING], own[NFRA, OTHR] = levels["from_nfra"] * (0.04 + 0.2 * hump(age, 25, 0.3, 0.06)), 0.02
        young = hump(age, 25, 0.3, 0.07) * adult
        own[OTHR, CHILDREN] = np.outer([0.08, 0.004, 0.02], 1 / (1 + np.exp((AGES - 20) / 3)))
        own[OTHR, [SING, MAR0, UNM0, UNMP, H1PA]] = np.outer([0.15, 0.04, 0.04, 0.003, (0.01, 0.001)[sex]], young)
        own[OTHR, [SING, MAR0, NFRA]] += np.outer([0.035, 0.015, 0.005], adult)
        own[OTHR, MARP] = 0.06 * adult * hump(age, 38, 0.15, 0.08)
        own[OTHR] *= levels["from_othr"]
    return rates


def transitions(internal: Array) -> Array:
    """Over one year, or half a year for those born in it."""
    generator = internal - internal.sum(axis=-1)[..., None] * np.eye(11)
    return np.maximum(expm(generator * np.where(AGES == 0, 0.5, 1)[:, None, None]), 0)


def _cohort(internal: Array) -> Array:
    """The shares of the states in a cohort that lives by these rates, born like the young children of Table 8.1."""
    step, shares = transitions(internal), np.zeros((2, len(AGES), 11))
    now = np.zeros((2, 11))
    now[:, [CMAR, CUNM, C1PA, OTHR]] = 0.92, 0.03, 0.04, 0.01
    for age in range(len(AGES)):
        now = shares[:, age] = np.einsum("sn,snm->sm", now, step[:, age])
        if age >= 50:
            now[:, SING] += now[:, CHILDREN].sum(axis=1)
            now[:, CHILDREN] = 0
    return shares


def _by_band(persons: Array) -> Array:
    return np.stack([persons[:, band == BAND].sum(axis=1) for band in range(3)], axis=1) / 1000


def _tilted(shape: Array, private: Array) -> Array:
    """Bend each state's age pattern, smoothly across the limits of the bands, until Table 8.1 holds."""
    wanted = np.where(book.TABLE_8_1 > 0, book.TABLE_8_1, np.minimum(_by_band(shape), 0.4))
    blend = np.array([np.interp(AGES, [16, 24, 58, 72], unit) for unit in ([1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1])])
    persons = shape
    for _ in range(150):
        lacking = np.log((wanted + 1e-9) / (_by_band(persons) + 1e-9))
        persons = persons * np.exp(np.einsum("sbn,ba->san", lacking, blend))
        persons *= (private / persons.sum(axis=-1))[..., None]
    return persons


@cache
def _private_and_institutional() -> tuple[Array, Array]:
    """Those in institutions are the whole population less Table 8.1, and their share rises steeply up to 88."""
    everyone = population_1986()
    shape = everyone * np.where(AGES < 65, 1, 1 / (1 + np.exp(np.maximum(88 - AGES, 0) / 5)))
    missing = (_by_band(everyone[..., None])[..., 0] - book.TABLE_8_1.sum(axis=-1)) / _by_band(shape[..., None])[..., 0]
    return everyone - shape * missing[:, BAND], shape * missing[:, BAND]


@cache
def _marital_status() -> Array:
    """The unmarried are spread as in the marital example, with the odds that each position suggests."""
    odds = np.ones((11, 4))
    odds[CHILDREN] = 1, 0, 0.02, 0.05
    odds[[UNMP, H1PA], NEVR], odds[UNMP, WIDO], odds[[UNM0, UNMP], DIVO] = 0.1, 0.4, 1.5
    mix = (marital.first_population() + np.array([1e-6, 0, 0, 0]))[:, :, None, :] * odds
    mix[..., MARR] = 0
    mix[:, :, [MAR0, MARP]] = np.arange(4) == MARR
    return mix / mix.sum(axis=-1, keepdims=True)
