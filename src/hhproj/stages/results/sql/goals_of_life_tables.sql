-- The goals for a life table from which the population lies far, each in the year in which it is furthest.
with compared as (
    select distinct if(scope = 'total', 'all', goals.area) as area, scenario, year, indicator, sex, reached,
        if(scope = 'total', whole.value, own.value) as value
    from goals
    join total_indicators as whole using (scenario, year, indicator, sex)
    left join population_indicators as own using (area, scenario, year, indicator, sex)
    where goals."of" = 'life_table'
)

select *
from compared
where round(abs(value / reached - 1), 9) > $furthest
qualify row_number() over (
    partition by area, scenario, indicator, sex order by round(abs(value / reached - 1), 9) desc, year
) = 1
