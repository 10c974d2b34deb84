select area, year, type, sum(count * weight) as count
from population
join household_weights using (state)
group by all
