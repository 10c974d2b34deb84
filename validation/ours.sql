-- Our figures, under the names that book.csv gives to the tables, rows and columns of Van Imhoff and Keilman (1991).
with persons as (
    select *, if(sex = 'female', 'women', 'men') as people from population
),

life_table as (
    select scenario, if(sex = 'female', 'women', 'men') as people, indicator, value
    from indicators
    where year = if(indicator = 'life_expectancy', 2006, 2021)
)

select '9.1' as "table", 'life expectancy, ' || people as "row", scenario as "column", value
from life_table where indicator = 'life_expectancy'
union all
select '9.1', 'children per woman', scenario, value from life_table where indicator = 'total_fertility_rate'
union all
select '9.1', 'births outside wedlock, %', scenario, 100 - 100 * sum(value)
from life_table where indicator in ('share_of_births_mar0', 'share_of_births_mar+') group by all
union all
select '9.1', 'ever married, ' || people || ', %', scenario, 100 * value from life_table where indicator = 'ever_married'
union all
select '10.1 ' || people, coalesce(state, 'total'), year::varchar, sum(count) / 1000
from persons where scenario = 'realistic' group by people, year, rollup (state)
union all
select '10.1 households', coalesce(type, 'total'), year::varchar, sum(count) / 1000
from households where scenario = 'realistic' group by year, rollup (type)
union all
select '10.2 ' || year, coalesce(band, 'population'), scenario, sum(count) / 1000
from (select *, 'aged ' || case when age < 20 then '0-19' when age < 65 then '20-64' else '65+' end as band from persons)
group by year, scenario, rollup (band)
union all
select '10.2 ' || year, 'households', scenario, sum(count) / 1000 from households group by all
union all
select '10.2 ' || year, type || ', % of households', scenario, 100 * count / sum(count) over (partition by scenario, year)
from households
union all
select '10.3', coalesce(state, 'total'), 'VARIANT, ' || people, sum(count) / 1000
from persons where scenario = 'constant' and year = 2036 group by people, rollup (state)
union all
select '11.7', year::varchar, unnest(['recipients', 'expenditure', 'per head', 'per head aged 20-64']),
    unnest([recipients_index, expenditure_index, expenditure_per_head_index, expenditure_per_working_age_index])
from costs where scheme = 'AOW' and method = 'full' and scenario = 'realistic'
union all
select unnest(['11.8 expenditure', '11.8 per head aged 20-64']), year::varchar, scenario,
    unnest([expenditure_index, expenditure_per_working_age_index])
from costs where scheme = 'AOW' and method = 'full'
union all
select '11.11 ' || scheme, year::varchar, method, expenditure_index from costs where scenario = 'realistic'
