with counts as (
    select generations, count as markers, 0 as direct
    from marker_households
    where scenario = {{ study.main_scenario | literal }} and year = {{ study.first_year }}
    union all
    select generations, 0, count from roster_households
)

select generations, sum(markers) as markers, sum(direct) as direct
from counts
group by rollup (generations)
qualify max(sum(markers)) over () > 0
order by all
