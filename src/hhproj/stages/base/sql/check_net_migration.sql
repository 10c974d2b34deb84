-- Over all states the internal events drop out: net migration = end - start - births - entries - arrivals + exits + departures.
with terms as (
    select area, sex, age, -count as count from net_migration
    union all
    select area, sex, age, unnest([at_end, -at_start]) from cohort_stocks
    union all
    select area, sex, -$interval, -count from base_events where event = 'birth'
    union all
    select area, sex, age, if(event = 'exit', count, -count) from base_events where event in ('exit', 'entry')
    union all
    select area, sex, age, unnest([moved_out, -moved_in]) from base_moves
)

select area, null as scenario, 'net migration over all states' as name, format('sex={} age={}', sex, age) as cell,
    sum(count) as difference, sum(abs(count)) as size
from terms
group by all
