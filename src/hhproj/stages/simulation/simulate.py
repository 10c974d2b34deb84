"""One replication of a scenario's simulation."""

from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.inputs.read_roster import own_types
from hhproj.stages.simulation.size import refuse_unfit_size
from hhproj.store.catalogue import (
    ADJUSTMENTS,
    CHECKS,
    MAYBE_WHOLE,
    NUMBER,
    SHARE,
    SIZE,
    TEXT,
    WARNINGS,
    WHOLE,
    by_event,
    table,
)
from hhproj.study.areas import Alignment
from hhproj.study.model import Model
from hhproj.study.simulation import Simulation


@stage(
    table(
        "simulated_persons",
        "scenario person",
        sex=TEXT,
        born=WHOLE,
        mother=MAYBE_WHOLE,
        father=MAYBE_WHOLE,
        weight=SIZE,
        education=TEXT,
        **dict.fromkeys(("arrived", "died", "emigrated"), MAYBE_WHOLE),
    ).declared(whole_keys=("person",)),
    table(
        "simulated_spells",
        "scenario person first_year",
        last_year=WHOLE,
        state=TEXT,
        household=WHOLE,
        partner=MAYBE_WHOLE,
        carer=MAYBE_WHOLE,
        cause=TEXT,
    ).declared(whole_keys=("person",)),
    table("simulated_population", "area scenario year sex age state", count=SIZE),
    table("simulated_households", "scenario year type size generations", count=SIZE),
    by_event("simulated_events", "scenario year", "count"),
    table("simulated_kin", "scenario year sex age kin", mean=SIZE, share=SHARE, persons=WHOLE),
    table("simulated_childhood", "scenario born family", years=SIZE).declared(whole_keys=("born",)),
    table("simulated_figures", "scenario replication year figure item", value=NUMBER),
    CHECKS,
    ADJUSTMENTS,
    WARNINGS,
)
def simulate(
    job: Job, model: Model, years: list[int], scenario: str, simulation: Simulation, alignment: Alignment
) -> Tables:
    """Let linked persons live through one scenario, year by year. Each batch is a replication."""
    from hhproj.model.simulation import run  # the compiler is slow to load
    from hhproj.model.simulation.years import Luck, Years
    from hhproj.stages.simulation.counts import Counts
    from hhproj.stages.simulation.scenario import habits_of, projected_by, roster_of

    projected, habits, replication = (
        projected_by(job, model, years, simulation, alignment.families),
        habits_of(simulation, model),
        job.batch[0],
    )
    refuse_unfit_size(model.space, projected.stocks[0].sum(), projected.events, simulation.persons, scenario)
    luck, weight = Luck(simulation.seed, replication), projected.stocks[0].sum() / simulation.persons
    roster = roster_of(job, model)
    population = run.started(projected, habits, luck, simulation.persons, roster)
    census = run.Census(population, model.households_per_person[:, : len(own_types(model))], replication == 0)
    run.live_through(Years(population, projected, habits, luck, 1 / weight, simulation.aligned), census)

    counts = Counts(census, projected, model, years, scenario, weight, simulation.levels(model))
    given_gap = habits.mean_gap if simulation.age_gaps else None
    tables: Tables = {
        "simulated_figures": counts.figures().assign(replication=replication + 1),
        "checks": counts.checks(),
        "adjustments": counts.adjustments(
            replication + 1, given_gap, habits.family_sizes, roster[0] if roster else None
        ),
    }
    return tables | counts.of_lives() | counts.warnings() if replication == 0 else tables
