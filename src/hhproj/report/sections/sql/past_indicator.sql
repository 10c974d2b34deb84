with known as (
    select area, '' as scenario, sex, year, indicator, value from past_indicators
    union all
    select area, scenario, sex, year, indicator, value from indicators
)

select scenario, sex, year, value
from known
where area = {{ study.areas[0] | literal }} and indicator = {{ indicator | literal }}
order by all
