"""The workflow: which stages a study has, in which order, and which tables each reads."""

from collections.abc import Iterator

from hhproj.pipeline.stage import EVERYTHING, Rule
from hhproj.stages.backtests.backtest import TESTED, backtest
from hhproj.stages.backtests.replay import replay
from hhproj.stages.backtests.summarise_backtests import summarise_backtests
from hhproj.stages.forecast_rules import CALIBRATED, projection_rules, rules_without_population, uncertainty_rules
from hhproj.stages.persons.describe_courses import describe_courses
from hhproj.stages.persons.group_courses import group_courses
from hhproj.stages.persons.list_spells import list_spells
from hhproj.stages.publication.publish import publish
from hhproj.stages.publication.round_counts import round_counts
from hhproj.stages.publication.warn_of_implausible import warn_of_implausible
from hhproj.stages.publication.write_report import write_report
from hhproj.stages.results.apply_profiles import apply_profiles
from hhproj.stages.results.check_results import check_moves, check_results
from hhproj.stages.results.make_life_tables import make_life_tables
from hhproj.stages.simulation.compare_replications import compare_replications
from hhproj.stages.simulation.simulate import simulate
from hhproj.stages.simulation.value_lives import value_lives
from hhproj.study.study import Study


def rules_of(study: Study, has_backtest: bool, with_report: bool) -> Iterator[Rule]:
    """Every rule also reads the table `areas`."""
    if study.has_projection:
        yield from projection_rules(study)
        yield from _results(study, has_backtest)
        yield from uncertainty_rules(study)
        yield from _simulation(study)
    else:
        yield from rules_without_population(study)
        yield Rule(make_life_tables, reads="base_rates")
    if study.life_courses:
        yield Rule(list_spells, reads="histories simulated_persons simulated_spells")
        yield Rule(describe_courses, reads="spells")
        yield Rule(group_courses, reads="spells")
    if study.backtest:
        yield Rule(replay, batches=len(study.backtest.base_years), reads="yearly_population")
        yield Rule(summarise_backtests, reads="rolling_backtest_errors rolling_backtest_intervals")
    yield from _publication(study, with_report)


def _results(study: Study, has_backtest: bool) -> Iterator[Rule]:
    if study.has_vital_events:
        yield Rule(make_life_tables, reads="base_rates rates")
    yield Rule(apply_profiles, reads="profiles population base_population yearly_population")
    if has_backtest:
        yield Rule(backtest, reads=TESTED)
    yield Rule(
        check_results,
        reads=f"{CALIBRATED} rates alignment population person_years events relations relation_terms static_shares "
        "households household_sizes marker_households costs adjustments moves",
    )
    if study.inputs.moves:
        yield Rule(check_moves, reads="moves flows")


def _simulation(study: Study) -> Iterator[Rule]:
    if not study.simulation:
        return
    scenarios, replications = study.simulated_scenarios, study.simulation.replications
    yield Rule(
        simulate,
        for_each=scenarios,
        batches=replications,
        reads="population events person_years rates calibrated_rates alignment roster",
    )
    yield Rule(compare_replications, reads="simulated_figures population households marker_households events alignment")
    if study.inputs.profiles:
        yield Rule(
            value_lives, for_each=scenarios, reads="simulated_persons simulated_spells method_profiles population"
        )


def _publication(study: Study, with_report: bool) -> Iterator[Rule]:
    if study.has_projection:
        yield Rule(
            warn_of_implausible,
            reads="population events indicators quantiles adjustments states households roster_households",
        )
    if study.report.rounding:
        yield Rule(round_counts, reads="population households household_sizes")
    if with_report:
        yield Rule(write_report, reads=EVERYTHING)
    yield Rule(publish, reads=EVERYTHING)
