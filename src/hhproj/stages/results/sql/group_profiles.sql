-- The profiles for every cell of the model. A scheme's last age group is open if it starts at the open age or later.
with spans as (
    select *, if(age >= $open_age and age = max(age) over (partition by area, scheme, year), 999, age + group_width) as until
    from profiles
),

-- Under a profile by type, a person counts for as many households of that type as the model says.
per_person as (
    select area, scheme, year, sex, age, until, state, share, amount from spans where type = ''
    union all
    select area, scheme, year, sex, age, until, household_weights.state, share * weight, amount
    from spans
    join household_weights using (type)
),

by_single_age as (
    select area, scheme, year, sex, state, single_age, sum(share) as share, sum(share * amount) as outlay
    from (select *, unnest(range(age, least(until, 151))) as single_age from per_person)
    group by all
),

cells as (
    select area, scheme, year, sex, age, state, weight,
        coalesce(share, 0) as share, coalesce(outlay, 0) as outlay
    from (select distinct area, scheme, year from profiles)
    join single_ages using (area)
    left join by_single_age using (area, scheme, year, sex, state, single_age)
)

select area, scheme, year as since, sex, age, state, coalesce(any_value(base_population.count), 0) as base_persons,
    min(cells.share) < max(cells.share) or min(cells.outlay) < max(cells.outlay) as averaged,
    if(averaged, sum(weight * cells.share), min(cells.share)) as share,
    if(averaged, sum(weight * cells.outlay), min(cells.outlay)) as outlay
from cells
left join base_population using (area, sex, age, state)
group by area, scheme, year, sex, age, state
