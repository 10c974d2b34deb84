with flows as (
    select sex, age, 0 as count from cohort_stocks
    union all
    select sex, age, count from net_migration
{% if with_recorded %}
    union all
    select sex, age, if(event = 'entry', count, -count) from base_events where 'rest' in (origin, destination)
{% endif %}
)

select sex, age, sum(count) as count
from flows
group by sex, rollup (age)
order by all
