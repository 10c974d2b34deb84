select area, scenario, year, scheme, sex, age, state, count as persons, share, outlay / share as amount,
    count * share as recipients, count * outlay as expenditure
from population
join in_force using (area, year)
join group_profiles using (area, scheme, since, sex, age, state)
where share > 0
