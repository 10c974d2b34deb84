-- The sizes of each type add up to its households, and all their members to the persons who live in households.
with sized as (
    select scenario from household_sizes
    union
    select scenario from adjustments where what = $unplaced  -- these areas may have no household at all
),

terms as (
    select area, scenario, year, 'type=' || type as what, count from households semi join sized using (scenario)
    union all
    select area, scenario, year, 'type=' || type, -count from household_sizes
    union all
    select area, scenario, year, 'persons', sum(count)
    from population
    semi join sized using (scenario)
    where list_contains($housed, state)
    group by all
    union all
    select area, scenario, year, 'persons', -if(size < 5, size * count, persons) from household_sizes
    union all
    select area, scenario, year, 'persons', -"from" from adjustments where what = $unplaced
)

select area, scenario, 'household sizes add up' as name, format('year={} {}', year, what) as cell,
    sum(count) as difference, sum(abs(count)) as size
from terms
group by all
