-- Each single age of the base year, with its weight in its age group and state. In an empty cell all ages weigh alike.
-- A state that the register does not have takes the age pattern of all states together.
with known as (
    select distinct area, state from yearly_population
),

lenders as (
    select known.area, known.state as register_state, model.state
    from known
    cross join (select distinct state from population) as model
    left join known as own on own.area = known.area and own.state = model.state
    where own.state is null or known.state = model.state
),

stock as (
    select register.area, sex, age as single_age, lenders.state, sum(count) as persons
    from yearly_population as register
    join lenders on lenders.area = register.area and lenders.register_state = register.state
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
