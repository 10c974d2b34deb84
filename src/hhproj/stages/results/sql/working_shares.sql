-- The share of each cell that is of working age: 0 or 1, unless a limit cuts through its age group.
select area, sex, age, state,
    if(bool_and(single_age between $youngest and $oldest), 1, sum(weight * (single_age between $youngest and $oldest)::int))
        as working
from single_ages
group by all
