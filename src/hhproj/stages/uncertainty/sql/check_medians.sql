-- The median of the draws is within a factor of two of its scenario, give or take 50 persons. Chance adds up over the
-- generations, so the factor is squared in the second decade, cubed in the third, and wider still with large walks.
with projected as (
    select area, scenario, year, sum(count) as persons, year - min(year) over () as elapsed
    from population
    group by area, scenario, year
)

select area, scenario, 'draws lie around their scenario' as name, format('year={}', year) as cell,
    greatest(
        abs(ln((value + 50) / (persons + 50))) - ln(2) * ceil(greatest(elapsed, 1) / 10) * (1 + $walks * sqrt(elapsed)), 0
    ) as difference,
    1 as size
from quantiles
join projected using (area, scenario, year)
where figure = 'population' and item = '' and percentile = 50
