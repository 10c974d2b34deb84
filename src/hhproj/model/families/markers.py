"""ProFamy's households: by type, exact size and generations, from the states of their markers.

The accounting is derived in docs/methods/profamy.md, after Zeng, Vaupel and Wang.
"""

from dataclasses import dataclass

import numpy as np

from hhproj.model.arrays import ROUNDING, Array, Mask, difference, ratio
from hhproj.model.families.links import MOST_GENERATIONS, TYPES
from hhproj.model.families.positions import INSTITUTION, OWN_HOME, Facts
from hhproj.model.results.sizes import scaled_shares

MOST_OTHERS = 50
ARRANGEMENTS = ("alone", "partner", "children", "partner_and_children", "grandchildren", "parents", "others")
ARRANGEMENTS += ("institution",)  # type: ignore[assignment]


def households_per_person(facts: Facts) -> Array:
    """(state, type) Each home has one marker who lives without parents. A partner stands for half of one."""
    is_head = (facts.place == OWN_HOME) & (facts.parents == 0)
    types = np.eye(len(TYPES))[facts.has_partner + 2 * (facts.children > 0)]
    return np.asarray(types * (is_head / (1 + facts.has_partner))[:, None])


@dataclass(frozen=True)
class MarkerHouseholds:
    """counts: (..., type, size, generations), with sizes from 0 and generations from 1. The others are (...).

    `members` are the persons that the markers account for, and `claimed` those with the other members' states. Of the
    persons `present` in private households, none could take up the `unplaced`. `unhosted` are the families in a
    parent's home for which there is no such parent. `with_grandchildren` is a share: (..., age, state).
    """

    counts: Array
    members: Array
    claimed: Array
    present: Array
    unplaced: Array
    unhosted: Array
    is_spread: Mask
    with_grandchildren: Array


def marker_households(facts: Facts, persons: Array, others: Array) -> MarkerHouseholds:
    """persons: (..., age, state). `others`, (direct members, other members), are households as a roster counts them."""
    direct, unhosted, with_grandchildren = _direct_members(facts, persons)
    by_state, sizes = persons.sum(axis=-2), np.arange(direct.shape[-2])
    members, present = direct.sum(axis=(-3, -1)) @ sizes, by_state @ (facts.place != INSTITUTION)
    claimed = members + by_state @ ((facts.place != OWN_HOME) & (facts.place != INSTITUTION))
    rest = difference(present, members)
    counts, is_spread = _with_others(
        _with_fewer_children(direct, np.maximum(-rest, 0.0)), np.maximum(rest, 0.0), others
    )
    unplaced = difference(present, counts.sum(axis=(-3, -1)) @ np.arange(counts.shape[-2]))
    return MarkerHouseholds(counts, members, claimed, present, unplaced, unhosted, is_spread, with_grandchildren)


def _direct_members(facts: Facts, persons: Array) -> tuple[Array, Array, Array]:
    """Households by their number of partners, children, children's partners and grandchildren."""
    adults, weights = 1 + facts.has_partner, households_per_person(facts)
    heads, kinds = persons * weights.sum(axis=-1), weights.argmax(axis=-1)
    # A family in its parents' home brings a partner and children. Its marker is among the parents' children already.
    brought = adults - 1 + facts.children
    families = persons.sum(axis=-2) / adults * ((facts.place == OWN_HOME) & (facts.parents > 0) & (brought > 0))
    direct = np.zeros((*persons.shape[:-2], len(TYPES), 2 * facts.children.max() + 4, MOST_GENERATIONS))
    unhosted, with_grandchildren = np.zeros(persons.shape[:-2]), np.zeros(persons.shape)
    for parents in (1, 2):
        own = families * (np.minimum(facts.parents, 2) == parents)
        may_host = (adults == parents) & (facts.children > 0) & weights.any(axis=-1)
        hosts, wanted = heads @ may_host, own.sum(axis=-1, keepdims=True)
        older = np.flip(np.flip(hosts, axis=-1).cumsum(axis=-1), axis=-1) - hosts
        share = np.clip(ratio(difference(wanted, older), hosts), 0.0, 1.0)[..., None] * may_host  # the oldest first
        taken, mix = (heads * share).sum(axis=-2), ratio(own, wanted)
        heads = heads * (1 - share)
        unhosted += np.maximum(difference(wanted[..., 0], hosts.sum(axis=-1)), 0.0)
        with_grandchildren += share * (mix @ (facts.children > 0))[..., None, None]
        for extra, has_children in {
            (int(size), bool(count)) for size, count in zip(brought, facts.children, strict=True)
        }:
            part = mix @ ((brought == extra) & ((facts.children > 0) == has_children))
            for host in np.flatnonzero(may_host):
                direct[..., kinds[host], parents + facts.children[host] + extra, 1 + has_children] += (
                    taken[..., host] * part
                )
    for state, count in enumerate(np.moveaxis(heads.sum(axis=-2), -1, 0)):
        direct[..., kinds[state], adults[state] + facts.children[state], int(facts.children[state] > 0)] += count
    return direct, unhosted, with_grandchildren


def _with_fewer_children(direct: Array, excess: Array) -> Array:
    """Every household that can spare a child has the same chance to lose one, until the excess is gone."""
    kind, size, generation = np.indices(direct.shape[-3:])
    can_spare = size > 1 + kind % 2 + generation
    for _ in range(direct.shape[-2]):
        spare = (direct * can_spare).sum(axis=(-3, -2, -1))
        lost = direct * can_spare * np.minimum(ratio(excess, spare), 1.0)[..., None, None, None]
        direct, excess = direct - lost + np.roll(lost, -1, axis=-2), np.maximum(difference(excess, spare), 0.0)
    return direct


def _with_others(direct: Array, rest: Array, others: Array) -> tuple[Array, Mask]:
    """By the rule of the chapter's appendix. The mask says where that cannot hold them, and they are spread evenly."""
    homes = direct.sum(axis=(-3, -1))
    mean = np.minimum(ratio(rest, homes.sum(axis=-1)), MOST_OTHERS)[..., None, None]
    numbers = np.arange(max(others.shape[1], int(mean.max()) + 2))
    given = np.zeros((homes.shape[-1], len(numbers)))
    given[: len(others), : others.shape[1]] = others[: len(given)]
    overall = ratio(given.sum(axis=0), given.sum())  # for a size that the roster does not have
    given = ratio(given, given.sum(axis=1, keepdims=True), overall)
    usual = homes @ (given @ numbers)
    shares = scaled_shares(given, ratio(rest, usual)[..., None])
    is_spread = np.asarray((rest > 0) & ((usual == 0) | ((shares[..., 0] < 0) & (homes > 0)).any(axis=-1)))
    shares = np.where(is_spread[..., None, None], np.maximum(1 - np.abs(numbers - mean), 0.0), shares)
    counts = np.zeros((*direct.shape[:-2], direct.shape[-2] + len(numbers), direct.shape[-1]))
    for number in numbers:
        counts[..., number : number + direct.shape[-2], :] += direct * shares[..., None, :, number, None]
    return np.where(counts > ROUNDING**2 * homes.sum(axis=-1)[..., None, None, None], counts, 0.0), is_spread


def arrangements_of(facts: Facts) -> Array:
    """(state, arrangement) With whom of their family its persons live. The states do not tell of grandchildren."""
    own = [facts.place == INSTITUTION, facts.place != OWN_HOME, facts.parents > 0]
    names = [ARRANGEMENTS.index(name) for name in ("institution", "others", "parents")]
    return np.asarray(np.eye(len(ARRANGEMENTS))[np.select(own, names, facts.has_partner + 2 * (facts.children > 0))])


def living_arrangements(facts: Facts, persons: Array, with_grandchildren: Array) -> Array:
    """(..., sex, age, state) -> (..., sex, age, arrangement)"""
    elders = persons * with_grandchildren[..., None, :, :]
    found = (persons - elders) @ arrangements_of(facts)
    found[..., ARRANGEMENTS.index("grandchildren")] = elders.sum(axis=-1)
    return np.asarray(np.maximum(found, 0.0))
