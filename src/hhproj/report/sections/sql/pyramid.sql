select scenario, year, sex, age, state, sum(count) as count
from {{ study.population }}
group by all
order by all
