with schemes as (
    select area, scenario, year, scheme, method, recipients, expenditure
    from profile_sums
    join in_force using (area, scheme, year, since)
    semi join cost_bases using (area, scenario, year)
),

with_sums as (
    from schemes
    union all
    select area, scenario, year, name, method, sum(recipients), sum(expenditure)
    from schemes
    join sums using (scheme)
    group by all
),

heads as (
    select area, scenario, year, nullif(persons, 0) as everyone, nullif(working_age, 0) as working_age
    from cost_bases
),

measures as (
    select with_sums.*,
        recipients / everyone as recipients_per_head, expenditure / everyone as expenditure_per_head,
        recipients / working_age as recipients_per_working_age, expenditure / working_age as expenditure_per_working_age
    from with_sums
    join heads using (area, scenario, year)
)

select *,
    100 * (columns('^(recipients.*|expenditure.*)') / nullif(first(columns('^(recipients.*|expenditure.*)')) over series, 0))
        as "\1_index"
from measures
window series as (partition by area, scenario, scheme, method order by year)
