with parts as (
    select area, scenario, draw, year, figure, item, value from draws
    union all
    select 'all', scenario, draw, year, figure, item, sum(value) from draws
    where (select count(*) from areas) > 1
    group by all
),

figures as (
    select area, scenario, year, figure, item, value from parts
    union all
    select area, scenario, year, figure, '', sum(value) from parts
    where not (figure = 'expenditure' and list_contains($outside_total, item))
    group by area, scenario, year, figure, draw
    union all
    select area, scenario, year, 'mean_size', '',
        sum(value) filter (figure = 'population' and not list_contains($outside, lower(item)))
        / nullif(sum(value) filter (figure = 'households'), 0)
    from parts
    group by area, scenario, year, draw
)

select area, scenario, year, figure, item, unnest([5, 10, 25, 50, 75, 90, 95]) as percentile,
    unnest(quantile_cont(value, [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]::double[])) as value
from figures
where value is not null
group by area, scenario, year, figure, item
