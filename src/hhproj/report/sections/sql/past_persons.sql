with dates as (
    select unnest([year, year + {{ study.period_length }}]) as year from past_rates group by past_rates.year
)

select '' as scenario, state, year, sum(count) as value
from {{ study.by_dimension('yearly_population', study.dimensions[0][0]) }}
where year = {{ study.first_year }} or (year in (from dates) and year < {{ study.first_year }})
group by all
union all
select scenario, state, year, sum(count) from {{ study.by_dimension('population', study.dimensions[0][0]) }} group by all
order by all
