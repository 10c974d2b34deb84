-- The members of the markers' households, by their exact sizes, are the persons in private households.
with counted as (
    select scenario from marker_households
    union
    select scenario from adjustments where what = $unplaced  -- these areas may have no household at all
),

terms as (
    select area, scenario, year, sum(count) as count
    from population
    semi join counted using (scenario)
    where list_contains($housed, state)
    group by all
    union all
    select area, scenario, year, -size * count from marker_households
    union all
    select area, scenario, year, -"from" from adjustments where what = $unplaced
)

select area, scenario, 'persons in households add up' as name, format('year={}', year) as cell,
    sum(count) as difference, sum(abs(count)) as size
from terms
group by all
