-- The change in each cohort and state, less what the recorded events and moves explain. A birth adds to the youngest cohort.
with terms as (
    select area, sex, age, state, at_end - at_start as count from cohort_stocks
    union all
    select area, sex, age, origin, count from base_events where event in ('internal', 'exit')
    union all
    select area, sex, if(event = 'birth', -$interval, age), destination, -count from base_events where event != 'exit'
    union all
    select area, mother, age, unnest([origin, after]), unnest([count, -count])
    from base_events
    join mothers_moves using (event, origin)
    union all
    select area, sex, age, state, unnest([moved_out, -moved_in]) from base_moves
)

select area, sex, age, state, if(abs(sum(count)) > 1e-14 * sum(abs(count)), sum(count), 0) as count
from terms
group by area, sex, age, state
