with {% include "places.sql" %},

chosen as materialized (
    from flows where year in ({{ study.first_year }}, {{ study.intervals[-1] }}) and '' not in (from_area, to_area)
),

sides as (
    select to_area as area, from_area as partner, scenario, year, count as moved_in, 0 as moved_out from chosen
    union all
    select from_area, to_area, scenario, year, 0, count from chosen
),

exchanged as (
    select level, place, scenario, partner, year, sum(moved_in) as moved_in, sum(moved_out) as moved_out
    from sides
    join (from places where level > 1) using (area)
    anti join (select place, area as partner from places) using (place, partner)
    group by all
),

ranked as (
    select place, scenario, partner,
        row_number() over (partition by place, scenario order by round(sum(moved_in + moved_out), 6) desc, partner) as rank
    from exchanged
    group by place, scenario, partner
)

select place as area, scenario, year, partner, moved_in, moved_out
from exchanged
join ranked using (place, scenario, partner)
where rank <= {{ most }}
order by level, place, scenario, rank, year
