select area, scenario, year, sum(count) as persons, sum(count * working) as working_age
from population
join working_shares using (area, sex, age, state)
group by all
