select scenario, year, sex, age, state, sum(count) as count
from {{ study.by_dimension(study.population, study.dimensions[0][0]) }}
group by all
order by all
