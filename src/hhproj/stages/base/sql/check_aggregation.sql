-- Totals over all ages, before and after aggregation.
with period as (
    select $interval / ($last - $first + 1) as scale, if($first = $last, 1, $interval) as length
),

terms as (
    select area, 'events add up' as name, concat_ws(' ', sex, event, origin, destination) as cell, count * scale as count
    from yearly_events, period
    where year between $first and $last
    union all
    select area, 'events add up', concat_ws(' ', sex, event, origin, destination), -count from base_events
    union all
    select area, 'base population adds up', concat_ws(' ', sex, state), count
    from yearly_population
    where year = $base_year
    union all
    select area, 'base population adds up', concat_ws(' ', sex, state), -count from base_population
    union all
    select area, 'cohorts add up', concat_ws(' ', sex, state, side), count * scale
    from yearly_population, period, (values ('start', 0), ('end', 1)) as sides (side, later)
    where year - later * length between $first and $last and (year - $first) % length = 0
    union all
    select area, 'cohorts add up', concat_ws(' ', sex, state, side), -if(side = 'start', at_start, at_end)
    from cohort_stocks, (values ('start'), ('end')) as sides (side)
)

select area, null as scenario, name, cell, sum(count) as difference, sum(abs(count)) as size
from terms
group by all
