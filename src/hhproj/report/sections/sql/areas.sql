with persons as (
    select area, scenario,
        sum(count) filter (year = {{ study.first_year }}) as at_start,
        sum(count) filter (year = {{ study.last_year }}) as at_end
    from population
    group by all
)

select scenario, area, at_start, at_end, 100 * (at_end / nullif(at_start, 0) - 1) as growth, households
from persons
left join (
    select area, scenario, sum(count) as households from households where year = {{ study.last_year }} group by all
) using (area, scenario)
order by scenario, round(at_start, 6) desc, area
