with dates as (
    select unnest([year, year + {{ study.period_length }}]) as year from past_rates group by past_rates.year
)

select '' as scenario, state, year, sum(count) as value
from yearly_population
where year = {{ study.first_year }} or (year in (from dates) and year < {{ study.first_year }})
group by all
union all
select scenario, state, year, sum(count) from population group by all
order by all
