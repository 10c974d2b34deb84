select area, scenario, year, sex, age, value as state, sum(count) as count
from population
join states using (state)
where dimension = $dimension
group by all
