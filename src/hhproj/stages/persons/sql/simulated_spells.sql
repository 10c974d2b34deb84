-- An even sample of those who are simulated over all the ages of a course, unless they leave. Ages are those on 1 January.
with covered as (
    select scenario, person, born, weight, coalesce(died, emigrated) - born as gone_at, died is not null as is_dead,
        count(*) over (partition by scenario) as everyone, row_number() over (partition by scenario order by person) as place
    from simulated_persons
    where born + $first + 1 >= $base_year and born + $last + 1 <= $last_year
        and coalesce(arrived - born, 0) <= $first and coalesce(died, emigrated, 99999) - born > $first
),

lives as (
    select * replace (weight * everyone / least(everyone, $most) as weight)
    from covered
    where place * $most // everyone > (place - 1) * $most // everyone
),

stays as (
    select scenario, person, state, first_year - born - 1 as first_age, last_year - born - 1 as last_age, weight, everyone
    from lives
    join simulated_spells using (scenario, person)
    union all
    select scenario, person, if(is_dead, $dead, 'rest'), gone_at, gone_at, weight, everyone from lives where gone_at is not null
),

marked as (
    select *, state is distinct from lag(state) over (partition by scenario, person order by first_age) as is_new from stays
),

numbered as (
    select *, sum(is_new::int) over (partition by scenario, person order by first_age) as step from marked
)

select scenario as source, person::varchar as person, step::bigint as step, state,
    min(first_age)::double as first_age, max(last_age)::double as last_age, weight, everyone
from numbered
group by all
