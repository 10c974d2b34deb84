-- Each finding has an `excess`, which is above 1 where it is out of bounds. Small numbers may do anything.
with states as (
    select area, scenario, year, state, sum(count) as count from population group by all
),

cohorts as (
    select area, scenario, year, sex, age, sum(count) as count from population group by all
),

sizes as (
    select area, scenario, year, year - $base_year as elapsed, state, sum(count) as value,
        first(sum(count)) over (partition by area, scenario, state order by year) as base
    from states
    group by grouping sets ((area, scenario, year), (area, scenario, year, state))
),

-- As a factor, whether up or down.
growth as (
    select *, abs(ln(greatest(value, 1) / greatest(base, 1))) as change from sizes
),

sexes as (
    select area, scenario, year, age, sum(count) as everyone,
        sum(count) filter (sex = 'male') / nullif(sum(count) filter (sex = 'female'), 0) as value
    from cohorts
    group by all
),

sex_ratios as (
    select *, first(value) over own as base, first(everyone) over own as everyone_at_first
    from sexes
    window own as (partition by area, scenario, age order by year)
),

cells as not materialized (
    select area, scenario, year, sex, age, state, population.count / nullif(cohorts.count, 0) as value,
        cohorts.count as everyone
    from population
    join cohorts using (area, scenario, year, sex, age)
),

shares as (
    select cells.*, at_first.value as base, at_first.everyone as everyone_at_first
    from cells
    join (from cells where year = $base_year) as at_first using (area, scenario, sex, age, state)
),

births as (
    select area, scenario, year, sum(count) as children,
        sum(count) filter (sex = 'male') / nullif(sum(count) filter (sex = 'female'), 0) as value
    from events
    where event = 'birth'
    group by all
),

fans as (
    select area, scenario, year, any_value(value) filter (percentile = 5) as low,
        any_value(value) filter (percentile = 50) as median, any_value(value) filter (percentile = 95) as high
    from quantiles
    where figure = 'population' and item = ''
    group by all
),

findings (area, scenario, year, what, subject, value, base, excess) as (
    select area, scenario, year, 'sex ratio at birth', '', value, null, abs(ln(greatest(value, 1e-9) / 1.05)) / ln(1.25)
    from births
    where children >= 1000 and value is not null
    union all
    select area, scenario, year, 'sex ratio', age::varchar, value, base,
        least(abs(ln(greatest(value, 1e-9) / base)) / ln(2), abs(ln(greatest(value, 1e-9))) / ln(if(age < 80, 2, 4)))
    from sex_ratios
    where least(everyone, everyone_at_first) >= 200 and base > 0 and value is not null
    union all
    select area, scenario, year, 'size of the population', '', value, base,
        change / least(greatest(elapsed * ln(1.05), ln(1.25)), ln(5))
    from growth
    where state is null and abs(value - base) >= 10
    union all
    select area, scenario, year, 'size of a state', state, value, base,
        change / least(greatest(elapsed * ln(1.15), ln(2)), ln(10))
    from growth
    where state is not null and abs(value - base) >= 100 and (select count(distinct state) from sizes) > 1
    union all
    select area, scenario, year, 'share of a state', format('{}, {}, from age {}', state, sex, age), value, base,
        value / 0.5
    from shares
    where base < 0.05 and everyone >= 200 and everyone_at_first >= 200
    union all
    select area, scenario, year, 'draws', '', median, sizes.value,
        greatest(
            greatest(low - sizes.value, sizes.value - high) / greatest(0.01 * sizes.value, 1),
            abs(median - sizes.value) / greatest(0.2 * sizes.value, 10),
            high / (4 * sizes.value + 20)
        )
    from fans
    join sizes using (area, scenario, year)
    where state is null
)

select area, scenario, what, subject, year, value, base
from findings
where round(excess, 6) > 1
qualify row_number() over (partition by area, scenario, what, subject order by round(excess, 6) desc, year) = 1
