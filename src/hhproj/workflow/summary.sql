-- The first and the last year of each scenario. Persons and households are as published, and their ratio is exact.
with persons as (
    select scenario, year, sum(count) filter (not list_contains(?, lower(state))) as members from population group by all
),

homes as (select scenario, year, sum(count) as exact from households group by all)

select scenario, year, population, households, members / if(exact > 1e-6, exact, null) as mean_size
from (select scenario, year, sum(count) as population from {rounded_}population group by all)
left join (select scenario, year, sum(count) as households from {rounded_}households group by all) using (scenario, year)
left join persons using (scenario, year)
left join homes using (scenario, year)
qualify year in (min(year) over (), max(year) over ())
