"""Which areas are sums of other areas, from their counts alone. counts: (area, cell), such as by sex and age.

Areas of one shape add up by chance, so a sum counts only if its parts differ in shape by much more than it misses, or
if all areas together make one tree.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from hhproj.model.arrays import Array, Index

Sums = dict[int, Index]
"""The parts of each area that is a sum."""

_MOST_CELLS = 256
_FEW = 14  # areas, of which every subset can be tried
_MANY = 1_000  # areas, which are searched again for noisy sums only if the largest may hold them all
_DEEPEST = 8  # levels of a tree
_MOST_PARTS = 64  # of a sum whose parts are scattered among very many areas
_NOISE = 4  # rounding to so many units is like the noise of disclosure control, of up to 2 in a cell
_LEAST = 100  # persons in a sum


@dataclass(frozen=True)
class _Areas:
    """`unit` is what the counts may have been rounded to."""

    counts: Array
    sizes: Array
    unit: float

    def allowed(self, parts: int | Index) -> Array:
        """In one cell: twice the standard deviation of the rounding."""
        return np.asarray(2 * self.unit * np.sqrt((parts + 1) / 12))

    def miss(self, whole: int, parts: Index, times: int = 1) -> float:
        return float(np.sqrt(np.mean((self.counts[parts].sum(axis=0) - times * self.counts[whole]) ** 2)))

    def fit(self, whole: int, parts: Index, times: int = 1) -> bool:
        """Small counts would fit by chance, if they too were allowed their rounding."""
        most = min(float(self.allowed(len(parts))), self.counts[whole].mean() / 20)
        return len(parts) > 1 and self.miss(whole, parts, times) <= most

    def prove(self, whole: int, parts: Index, times: int = 1) -> bool:
        if self.sizes[whole] < _LEAST or not self.fit(whole, parts, times):
            return False
        alike = np.outer(self.sizes[parts] / self.sizes[whole], self.counts[whole])
        variety = np.sqrt(np.mean((self.counts[parts] - alike) ** 2, axis=1).sum())
        margin = 1.2 + 8 / np.sqrt(self.counts.shape[1])  # rounding alone gives as much variety as it misses
        return bool(variety > margin * max(self.miss(whole, parts, times), float(self.allowed(len(parts))) / 2))


def area_sums(counts: Array, orders: list[Index]) -> tuple[Sums, int]:
    """`orders` are those in which the parts of a sum may follow each other, such as the file's.

    Also gives how many times the areas that are left still hold the largest, if that is a whole number above 1.
    """
    # The single ages that were made from one group say the same.
    distinct = np.unique(np.random.default_rng(0).random(len(counts)) @ counts, return_index=True)[1]
    counts = counts[:, distinct[-_MOST_CELLS:]]
    unit = float(np.gcd.reduce(np.round(np.minimum(counts, 1e12) * 1e4).astype(np.int64), axis=None)) / 1e4
    areas = _Areas(counts, counts.sum(axis=1), max(unit, 1e-4))
    orders = [np.array(own) for own in dict.fromkeys(tuple(order[areas.sizes[order] > 0]) for order in orders)]
    if len(orders[0]) < 3:
        return {}, 1
    sums, times = _sums(areas, orders)
    is_settled = areas.sizes.sum() - areas.sizes[list(sums)].sum() <= 1.001 * times * areas.sizes.max()
    if is_settled or (len(counts) > _MANY and areas.sizes.sum() > _DEEPEST * areas.sizes.max()):
        return sums, times
    noisy = _sums(replace(areas, unit=_NOISE * areas.unit), orders)
    return noisy if len(noisy[0]) > len(sums) else (sums, times)


def _sums(areas: _Areas, orders: list[Index]) -> tuple[Sums, int]:
    counts, everyone = areas.counts, orders[0]
    largest = int(everyone[areas.sizes[everyone].argmax()])
    if areas.fit(largest, others := everyone[everyone != largest]):
        return {largest: others}, 1
    for order in orders if areas.sizes.sum() <= _DEEPEST * areas.sizes[largest] else ():
        tree, roots = _merged(areas, order, areas.fit)
        if len(roots) == 1:
            return tree, 1

    sums: Sums = {}
    for order in orders:
        sums = _merged(areas, order, areas.prove)[0] | sums
    sums |= _scattered(areas, everyone, sums)
    by_counts = {counts[whole].tobytes(): parts for whole, parts in sums.items()}
    sums = {own: by_counts[key] for own in everyone.tolist() if (key := counts[own].tobytes()) in by_counts} | sums
    twins = _twins(areas, everyone, sums)
    if not areas.prove(largest, np.setdiff1d(others, [*sums, *twins])):
        counted = set(np.concatenate([everyone[:0], *sums.values()]).tolist())
        twins = {area: same for area, same in twins.items() if (area in counted) != (same[0] in counted)}
    sums |= twins
    others = np.setdiff1d(others, list(sums))
    times = round(areas.sizes[others].sum() / areas.sizes[largest])
    if 1 <= times <= _DEEPEST and areas.prove(largest, others, times):
        return {largest: others} | sums, times
    return sums, 1


def _merged(areas: _Areas, order: Index, accept: Callable[[int, Index], bool]) -> tuple[Sums, Index]:
    """From the smallest up, an area takes the place of its parts. Also gives the areas that are part of none."""
    sums: Sums = {}
    probes = areas.counts @ np.random.default_rng(0).choice([-1.0, 1.0], (areas.counts.shape[1], 2))
    probes, roots = np.column_stack([areas.sizes, probes]), order
    margins = 3 * np.sqrt(areas.counts.shape[1]) * areas.allowed(np.arange(len(order) + 1))
    running = None
    for whole in order[np.argsort(areas.sizes[order], kind="stable")][2:].tolist():
        if len(smaller := roots[areas.sizes[roots] < areas.sizes[whole]]) <= _FEW:
            tried = _subsets(probes[smaller], probes[whole], margins, smaller)
        else:
            running = np.vstack([np.zeros(3), probes[roots].cumsum(axis=0)]).T.copy() if running is None else running
            tried = _runs(running, probes[whole], margins, roots)
        for parts in (parts for parts in tried if whole not in parts and accept(whole, parts)):
            sums[whole], roots, running = parts, roots[~np.isin(roots, parts)], None
            break
    return sums, roots


def _subsets(probes: Array, target: Array, margins: Array, areas: Index) -> Iterator[Index]:
    """Those whose probes add up to the target, with the fewest parts first."""
    chosen = (np.arange(2 ** len(areas))[:, None] >> np.arange(len(areas))) & 1 > 0
    chosen = chosen[(np.abs(chosen @ probes - target) <= margins[chosen.sum(axis=1), None]).all(axis=1)]
    misses = np.abs(chosen @ probes - target).sum(axis=1).round(6)
    yield from (areas[own] for own in chosen[np.lexsort((chosen.sum(axis=1), misses))][:_MOST_PARTS])


def _runs(running: Array, target: Array, margins: Array, areas: Index) -> Iterator[Index]:
    """The neighbours whose probes add up to the target. running: (probe, area + 1), the first being the size."""
    nearest = np.interp(running[0] + target[0], running[0], np.arange(len(areas) + 1))
    starts, ends = np.arange(len(areas) + 1), np.rint(nearest).astype(np.intp)
    for probe, wanted in zip(running, target, strict=True):
        fits = (np.abs(probe[ends] - probe[starts] - wanted) <= margins[ends - starts]) & (ends > starts + 1)
        starts, ends = starts[fits], ends[fits]
    best = np.argsort(np.abs(running[:, ends] - running[:, starts] - target[:, None]).sum(axis=0), kind="stable")
    yield from (areas[starts[i] : ends[i]] for i in best[:3])


def _scattered(areas: _Areas, everyone: Index, known: Sums) -> Sums:
    """Sums of areas in any order, from the largest down, until many in a row are none."""
    # What all areas have in common says little about which are the parts, so every direction gets the same weight.
    scaled = areas.counts[everyone] / np.sqrt(areas.sizes[everyone, None])
    variances, directions = np.linalg.eigh(scaled.T @ scaled)
    is_used = variances > 1e-13 * variances[-1]
    weights = np.maximum(variances[is_used], np.median(variances[is_used])) ** -0.5
    whitened = areas.counts @ directions[:, is_used] * weights
    by_size = everyone[np.argsort(-areas.sizes[everyone], kind="stable")]
    units = whitened[by_size] / np.maximum(np.linalg.norm(whitened[by_size], axis=1, keepdims=True), 1e-300)
    units, cells = units.astype(np.float32), len(weights)
    sums: Sums = {}
    failures = 0
    for position, whole in enumerate(by_size[:-2].tolist()):
        if whole in known:
            continue
        smaller = by_size[position + 1 :]
        # With fewer areas than cells the answer is certain. The smaller sums have few parts.
        steps = len(smaller) if len(smaller) <= cells else min(cells // 2, _MOST_PARTS if position < 200 else _FEW + 6)
        if (parts := _pursued(areas, whitened, whole, smaller, units[position + 1 :], steps)) is not None:
            sums[whole], failures = parts, 0
        elif (failures := failures + 1) > 30 + 3 * len(sums) + 3_000 / len(everyone):
            break
    return sums


def _pursued(areas: _Areas, whitened: Array, whole: int, candidates: Index, units: Array, steps: int) -> Index | None:
    """By orthogonal matching pursuit: take the area that is most like what is still unexplained, and so on."""
    left = whitened[whole]
    basis, chosen = np.zeros((steps, len(left))), list[int]()
    for step in range(steps):
        likeness = units @ left.astype(np.float32)
        likeness[chosen] = -np.inf
        chosen.append(int(likeness.argmax()))
        vector = whitened[candidates[chosen[-1]]]
        new = vector - basis.T @ (basis @ vector)
        if (length := np.linalg.norm(new)) > 1e-7 * np.linalg.norm(vector):
            basis[step] = new / length
        before, left = left, left - basis[step] * (basis[step] @ left)
        if step == steps - 1 or 3 * (left @ left) < before @ before:
            weights = np.linalg.lstsq(whitened[candidates[chosen]].T, whitened[whole])[0]
            if areas.prove(whole, parts := np.sort(candidates[chosen][weights > 0.5])):
                return parts
            if left @ left < 1e-18 * (whitened[whole] @ whitened[whole]):
                break
    return None


def _twins(areas: _Areas, everyone: Index, sums: Sums) -> Sums:
    """Areas that equal another, as one with a single part does. Those that count together in a sum are not meant."""
    twins: Sums = {}
    _, kinds, repeats = np.unique(areas.counts[everyone], axis=0, return_inverse=True, return_counts=True)
    for kind in np.flatnonzero(repeats > 1):
        same = np.setdiff1d(everyone[kinds == kind], list(sums))
        together = max((len(set(same.tolist()) & set(parts.tolist())) for parts in sums.values()), default=0)
        twins |= {int(area): same[-1:] for area in same[: -max(together, 1)]}
    return twins
