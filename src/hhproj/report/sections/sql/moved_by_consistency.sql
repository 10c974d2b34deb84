with totals as (
    select scenario, year, sex, event, origin, destination, sum(old) as before, sum(new) as after
    from (
        select * exclude (count), count as old, 0 as new from unadjusted_events where area = {{ study.areas[0] | literal }}
        union all
        select * exclude (count), 0, count from events where area = {{ study.areas[0] | literal }}
    )
    group by all
    having round(abs(after - before), 6) >= 0.5
),

largest as (
    from totals
    qualify row_number() over (
        partition by scenario, sex, event, origin, destination order by round(abs(after - before), 6) desc, year
    ) = 1
)

from largest
qualify row_number() over (
    partition by scenario order by round(abs(after - before), 6) desc, sex, event, origin, destination
) <= {{ most }}
order by scenario, round(abs(after - before), 6) desc, sex, event, origin, destination
