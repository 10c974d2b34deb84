-- A figure that a replication lacks is zero in it. So is one that the projection lacks, if it has that kind of figure.
with simulated as (
    select scenario, year, figure, item, avg(coalesce(value, 0)) as mean,
        stddev_samp(coalesce(value, 0)) / sqrt(count(*)) as standard_error
    from (select distinct scenario, year, figure, item from simulated_figures)
    cross join (select distinct replication from simulated_figures)
    left join simulated_figures using (scenario, year, figure, item, replication)
    group by all
),

-- As the simulation takes them: for all areas together, and with what alignment adds as net migration.
pooled as (
    select scenario, year, sex, age, event, origin, destination, sum(count) as count
    from (
        select scenario, year, sex, age, event, origin, destination, count from events
        where $elsewhere not in (origin, destination)
        union all
        select scenario, year - $interval, sex, age - $interval, 'entry', 'rest', state, count from alignment
    )
    group by all
),

projected (scenario, year, figure, item, value) as (
    select scenario, year, 'population', coalesce(state, ''), sum(count) from population group by scenario, year, rollup (state)
    union all
    select scenario, year, 'age', age::varchar, sum(count) from population group by all
    union all
    select scenario, year, 'households', coalesce(type, ''), sum(count) from households group by scenario, year, rollup (type)
    union all
    select scenario, year, 'generations', generations::varchar, sum(count) from marker_households group by all
    union all
    select scenario, year, 'events',
        case when event = 'exit' then destination when count < 0 then 'rest' else event end, sum(abs(count))
    from pooled
    group by all
)

select scenario, year, figure, item, mean, standard_error, projected.value as projected
from simulated
left join projected using (scenario, year, figure, item)
