-- Persons at the end = persons at the start + births, entries and arrivals - exits and departures + alignment.
-- A static scenario has no events, and a check of its own.
with changes as (
    select area, scenario, year, sex, age, state, count
    from population
    where year < (select max(year) from population)
    union all
    select area, scenario, year, sex, age, origin, -count from events where event in ('internal', 'exit')
    union all
    select area, scenario, year, sex, if(event = 'birth', -$interval, age), destination, count
    from events
    where event != 'exit'
    union all
    select area, scenario, year, mother, age, unnest([origin, after]), unnest([-count, count])
    from events
    join mothers_moves using (event, origin)
    union all
    select area, scenario, year, sex, age, state, unnest([moved_in, -moved_out]) from moves
),

terms as (
    select area, scenario, year + $interval as year, sex, least(age + $interval, $open_age) as age, state, count
    from changes
    union all
    select area, scenario, year, sex, age, state, -count from population
    union all
    select area, scenario, year, sex, age, state, count from alignment
    union all
    select area, scenario, year, sex, age, state, count
    from base_population, (select scenario, min(year) as year from population group by all)
),

sums as (
    select area, scenario, year, sex, age, state, sum(count) as difference, sum(abs(count)) as size
    from terms
    group by all
)

select area, scenario, 'population equation' as name,
    concat('year=', year, ' sex=', sex, ' age=', age, ' state=', state) as cell, difference, size
from sums
anti join static_shares using (area, scenario)
