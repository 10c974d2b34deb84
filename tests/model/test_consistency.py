import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from hhproj.formulas.relations import read_relations
from hhproj.model.consistency.reconciliation import reconcile
from hhproj.model.consistency.relations import Contradiction, Outlook
from hhproj.model.interval.accounting import survivors
from hhproj.model.interval.step import advance
from hhproj.model.scenarios import projection
from hhproj.model.scenarios.projection import Consistency, calibrate, project
from studies import MARITAL, ROOT, at, random_population, random_rates

F, M = 0, 1
MARRIAGE, WIDOWING = at(MARITAL, "internal", "nevr", "marr"), at(MARITAL, "internal", "marr", "wido")
DIVORCE, DEATH = at(MARITAL, "internal", "marr", "divo"), at(MARITAL, "exit", "marr", "dead")
ENTRY = at(MARITAL, "entry", "rest", "marr")
TWO_SEX = (ROOT / "config/marital/two_sex.con").read_text()


def relations(text, intervals=1):
    return read_relations(text, "test.con", MARITAL, intervals)


def reconciled(text, counts, mean="harmonic", persons=1e6):
    """counts: {(sex, event): its numbers in the three age groups}"""
    start, events = np.zeros((2, 4, 4)), np.zeros((2, 4, len(MARITAL.events)))
    start[:, 1:] = persons
    for (sex, event), by_age in counts.items():
        events[sex, 1:, event] = by_age
    outlook = Outlook(start, 5 * start, events)
    return reconcile(MARITAL, outlook, relations(text)(1, outlook, {}), mean)


def noted(done):
    return {adjustment.what for adjustment in done.adjustments if adjustment.where.any()}


@pytest.mark.parametrize(
    ("men", "women", "mean", "printed"),
    [
        (10_000, 12_000, "harmonic", 10_909),  # tutorial 6
        (120_491, 120_635, "harmonic", 120_563),  # tutorial 6
        (1000, 1200, "harmonic", 1091),  # book 16.3
        (1000, 1200, "arithmetic", 1100),  # book 16.3
    ],
)
def test_printed_means(men, women, mean, printed):
    shares = np.array([0.5, 0.3, 0.2])
    done = reconciled(
        "I(M,marr,divo) = I(F,marr,divo);", {(M, DIVORCE): men * shares, (F, DIVORCE): women * shares}, mean
    )
    assert np.rint(done.events[..., DIVORCE].sum(axis=1)).tolist() == [printed, printed]
    change = done.events[M, 1:, DIVORCE] - men * shares
    assert change == pytest.approx(change.sum() * (shares if mean == "harmonic" else np.full(3, 1 / 3)))
    assert not noted(done)


@pytest.mark.parametrize(("mean", "p"), [("harmonic", 0.5), ("arithmetic", 0)])
def test_overlapping_relations_follow_formula_5_6(mean, p):
    cells = [(M, MARRIAGE), (F, MARRIAGE), (M, DIVORCE), (F, DIVORCE)]
    big_n, c = np.array([900.0, 1100, 300, 360]), np.array([0, 0, 1400.0])
    a = np.array([[1, -1, 0, 0], [0, 0, 1, -1], [1, 0, 0, 1.5]]).T
    weight = np.diag(big_n ** (2 * p))
    inverse = np.linalg.inv(a.T @ weight @ a)
    expected = big_n @ (np.eye(4) - a @ inverse @ a.T @ weight) + c @ inverse @ a.T @ weight

    text = (
        "I(M,nevr,marr) = I(F,nevr,marr); I(M,marr,divo) = I(F,marr,divo); I(M,nevr,marr) + 1.5*I(F,marr,divo) = 1400;"
    )
    done = reconciled(text, {cell: count / 3 for cell, count in zip(cells, big_n, strict=True)}, mean)
    assert [done.events[sex, :, event].sum() for sex, event in cells] == pytest.approx(expected, rel=1e-12)


def test_passive_events_follow_dominant_ones_after_the_active_relations():
    text = "X(M,marr,dead) = X(F,marr,dead); passive I(F,marr,wido) = X(M,marr,dead);"
    totals = reconciled(text, {(M, DEATH): 400, (F, DEATH): 200, (F, WIDOWING): 10}).events.sum(axis=1)
    assert [totals[M, DEATH], totals[F, DEATH], totals[F, WIDOWING]] == pytest.approx([800, 800, 800])


def test_a_passive_relation_cannot_undo_a_total():
    text = "900 = I(F,marr,wido) + X(F,marr,dead); passive I(F,marr,wido) = X(M,marr,dead);"
    totals = reconciled(text, {(M, DEATH): 100, (F, DEATH): 100, (F, WIDOWING): 10}).events.sum(axis=1)
    assert [totals[M, DEATH], totals[F, DEATH], totals[F, WIDOWING]] == pytest.approx([450, 450, 450])


def test_deaths_stand_when_no_widowhood_was_projected():
    done = reconciled("passive I(F,marr,wido) = X(M,marr,dead);", {(M, DEATH): 10})
    assert done.events[F, :, WIDOWING] == pytest.approx([0, 10, 10, 10])
    assert done.events[M, :, DEATH].sum() == pytest.approx(30)
    assert noted(done) == {"passive events spread by person-years"}


def test_net_migration_of_both_signs_moves_by_absolute_weights():
    done = reconciled("N(M,rest,marr) = 60;", {(M, ENTRY): [100, -100, 0]})
    assert done.events[M, 1:, ENTRY] == pytest.approx([130, -70, 0])


def test_redundant_and_empty_relations_are_harmless():
    text = """I(M,marr,divo) = I(F,marr,divo); 2*I(F,marr,divo) = 2*I(M,marr,divo); X(M,marr,dead) = X(F,marr,dead);
        D1 = X(M,wido,dead) / X(F,wido,dead); C1 * I(M,marr,divo) = 1;"""
    done = reconciled(text, {(M, DIVORCE): 100, (F, DIVORCE): 300})
    assert done.events[..., DIVORCE].sum(axis=1) == pytest.approx([450, 450])
    assert noted(done) == {"relation left out"}


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("I(M,marr,divo) = 5;\nX(M,marr,dead) = 7;\nI(M,marr,divo) = 6;", [1, 3]),
        ("I(M,marr,divo) = 5;\nX(F,wido,dead) = 7;", [2]),
        ("I(M,marr,divo) = 5;\nX(M,marr,dead) = 1e9;", [2]),
        ("I(M,marr,divo) = 5;\nX(M,marr,dead) = -1;", [2]),
    ],
)
def test_a_contradiction_names_its_lines(text, lines):
    with pytest.raises(Contradiction) as error:
        reconciled(text, {(M, DIVORCE): 100, (M, DEATH): 10})
    assert [origin.line for origin in error.value.origins] == lines


def test_bounded_solution_is_the_optimum_that_a_general_solver_finds():
    before = np.array([1.0, 40, 95, 50, 50, 50])
    counts = {(M, DIVORCE): before[:3], (M, DEATH): [0, 0, 0], (F, DIVORCE): before[3:]}
    for mean, total, weights in (("harmonic", 440, before), ("arithmetic", 100, np.ones(6))):
        done = reconciled(f"I(M,marr,divo) = I(F,marr,divo); I(T,marr,divo) = {total};", counts, mean, persons=100)
        best = minimize(
            lambda n, weights=weights: ((n - before) ** 2 / weights).sum(),
            before,
            method="SLSQP",
            bounds=[(0, 100)] * 6,
            constraints={"type": "eq", "fun": lambda n, total=total: n.reshape(2, 3).sum(axis=1) - total / 2},
            tol=1e-12,
        )
        assert done.events[::-1, 1:, DIVORCE].ravel() == pytest.approx(best.x, abs=1e-3)
        assert len(noted(done)) == 1


@given(
    seed=st.integers(0, 10**6),
    mean=st.sampled_from(["harmonic", "arithmetic"]),
    highest=st.sampled_from([0.02, 0.6]),
    options=st.sampled_from([(False, False), (True, False), (True, True)]),
)
@pytest.mark.slow
def test_sparse_areas_keep_their_relations_and_nothing_goes_negative(seed, mean, highest, options):
    random = np.random.default_rng(seed)
    start, rates = (
        random_population(MARITAL, random, 20, batch=(3,)),
        random_rates(MARITAL, random, highest, batch=(3,)),
    )
    rates[..., MARITAL.is_entry] = rates[..., MARITAL.is_entry] / 4 - 2
    start[random.random(start.shape) < 0.3], rates[random.random(rates.shape) < 0.4] = 0, 0
    for interval in project(MARITAL, start, [rates] * 3, Consistency(relations(TWO_SEX, 3), mean, *options)):
        events = interval.final.events
        assert events[..., ~MARITAL.is_entry].min() >= 0
        assert survivors(MARITAL, interval.before.population, events).min() > -1e-8
        assert interval.relations.misses(events).max() < 1e-8


@pytest.fixture
def country():
    random = np.random.default_rng(5)
    return random_population(MARITAL, random), random_rates(MARITAL, random, 0.05)


def test_consistent_rates_give_the_consistent_events_and_leave_other_rates_alone(country):
    start, rates = country
    (interval,) = project(MARITAL, start, [rates], Consistency(relations(TWO_SEX), consistent_rates=True))
    np.testing.assert_allclose(advance(MARITAL, start, interval.final.rates).events, interval.final.events, rtol=1e-10)
    unrelated = np.broadcast_to(~interval.relations.involved, rates.shape)
    np.testing.assert_allclose(interval.final.rates[unrelated], rates[unrelated], rtol=1e-12)
    assert not np.allclose(interval.final.rates[..., DIVORCE], rates[..., DIVORCE])


def test_carried_rates_start_the_next_interval_and_follow_the_scenario(country):
    start, rates = country
    later = rates.copy()
    later[..., DIVORCE] *= 2
    first, second = project(MARITAL, start, [rates, later], Consistency(relations(TWO_SEX, 2), "harmonic", True, True))
    expected = first.final.rates.copy()
    expected[..., DIVORCE] *= 2
    np.testing.assert_allclose(second.before.events, advance(MARITAL, first.end, expected).events, rtol=1e-12)


def test_calibrated_rates_meet_targets_and_relations_in_the_final_events(country):
    start, rates = country
    # The constant depends on the events, so it changes as they are calibrated.
    consistency = Consistency(relations(TWO_SEX + "D1 = X(M,wido,dead) / 1000; X(F,divo,dead) = C1 * X(M,divo,dead);"))
    targets = relations("2000 = X(T,nevr..divo,dead); 900 = B(T,nevr..marr,nevr); 300 = I(F,marr,wido);")
    done = calibrate(MARITAL, start, rates, targets, consistency)
    (interval,) = project(MARITAL, start, [done.rates], consistency)
    events = interval.final.events
    found = [events[..., MARITAL.is_death].sum(), events[..., MARITAL.is_birth].sum(), events[F, :, WIDOWING].sum()]
    assert found == pytest.approx([2000, 900, 300], rel=1e-9)
    np.testing.assert_allclose(events, interval.before.events, rtol=1e-9)


def test_a_repair_in_one_interval_is_not_carried_into_the_next(country):
    start, rates = country
    leaving = at(MARITAL, "entry", "rest", "nevr")
    first, later = rates.copy(), rates.copy()
    first[F, 2, leaving], later[F, 2, leaving] = -1e5, -10
    _, second = project(MARITAL, start, [first, later], Consistency(relations(TWO_SEX, 2), "harmonic", True, True))
    assert second.final.events[F, 2, leaving] == pytest.approx(-10)


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), mean=st.sampled_from(["harmonic", "arithmetic"]), with_rates=st.booleans())
@pytest.mark.slow
def test_targets_hold_in_the_final_events_of_a_sparse_area(seed, mean, with_rates):
    random = np.random.default_rng(seed)
    start, rates = random_population(MARITAL, random, 20), random_rates(MARITAL, random, 0.3)
    rates[..., MARITAL.is_entry] = rates[..., MARITAL.is_entry] / 4 - 2
    start[random.random(start.shape) < 0.3], rates[random.random(rates.shape) < 0.3] = 0, 0
    deaths = 1.05 * advance(MARITAL, start, rates).events[..., MARITAL.is_death].sum()
    consistency = Consistency(relations(TWO_SEX), mean, with_rates)
    done = calibrate(MARITAL, start, rates, relations(f"X(T,nevr..divo,dead) = {deaths};"), consistency)
    (interval,) = project(MARITAL, start, [done.rates], consistency, done.targets)
    assert interval.final.events[..., MARITAL.is_death].sum() == pytest.approx(deaths, rel=1e-8)
    assert interval.relations.misses(interval.final.events).max() < 1e-8


def test_calibration_does_not_empty_a_cell_with_a_high_rate(country):
    start, rates = country
    rates[F, -1, DEATH] = 0.6
    before = advance(MARITAL, start, rates).events
    done = calibrate(MARITAL, start, rates, relations(f"X(F,marr,dead) = {1.3 * before[F, :, DEATH].sum()};"), None)
    left = survivors(MARITAL, start, advance(MARITAL, start, done.rates).events) / survivors(MARITAL, start, before)
    assert left[F, -1, 1] >= 0.5 - 1e-9 and done.rates[F, -1, DEATH] < 2.5


def test_a_calibration_that_gets_stuck_after_its_first_round_is_noted_and_no_contradiction(monkeypatch, country):
    start, rates = (np.stack([part, part]) for part in country)
    solve, rounds = projection.reconcile, []

    def stuck_in_the_second_area(space, outlook, asked, *rest):
        rounds.append(asked)
        if len(rounds) > 1 and asked.coefficients[1].any():
            raise Contradiction([], (1,))
        return solve(space, outlook, asked, *rest)

    monkeypatch.setattr(projection, "reconcile", stuck_in_the_second_area)
    done = projection.calibrate(MARITAL, start, rates, relations("X(T,nevr..divo,dead) = 500;", 1), None)
    assert done.adjustments[-1].where.tolist() == [False, True]
    assert done.events[..., MARITAL.is_death].sum(axis=(1, 2, 3)) == pytest.approx([500, 500])
