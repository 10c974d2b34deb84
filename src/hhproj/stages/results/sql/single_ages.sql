-- Each single age of the base year, with its weight in its age group and state. In an empty cell all ages weigh alike.
-- A state that the register does not have takes the age pattern of all states together.
with stock as (
    select area, sex, age as single_age, model.state, sum(count) as persons
    from yearly_population as register
    join (select distinct state from population) as model
        on model.state = register.state or model.state not in (select state from yearly_population as own where own.area = register.area)
    where year = $base_year
    group by all
),

cells as (
    select area, sex, least(single_age // $interval * $interval, $open_age) as age, state, single_age,
        coalesce(persons, 0) as persons
    from (select distinct area, sex, state from population)
    join (select area, unnest(range(max(single_age) + 1)) as single_age from stock group by area) using (area)
    left join stock using (area, sex, state, single_age)
)

select *, if(sum(persons) over cell > 0, persons / sum(persons) over cell, 1 / count(*) over cell) as weight
from cells
window cell as (partition by area, sex, age, state)
