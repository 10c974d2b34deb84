-- By how much each cohort's persons in a state change on 1 January. Only those count whose education is complete.
with lives as (
    select person, born, sex, education, weight, min(first_year) as since
    from simulated_persons
    join simulated_spells using (person)
    group by all
    having max(last_year) - born - 1 >= $schooled_at
),

counted as (
    select born, sex, education, weight, state, first_year, last_year, count(*) as spells,
        count(*) filter (first_year = since) as starts
    from lives
    join simulated_spells using (person)
    group by all
),

ends as (
    select born, sex, education, weight, state, unnest([first_year, last_year + 1]) as year,
        unnest([spells, -spells]) as spells, unnest([starts, 0]) as starts
    from counted
)

select born, sex, education, state, year, weight * sum(spells) as change, weight * sum(starts) as persons
from ends
group by born, sex, education, weight, state, year
order by all
