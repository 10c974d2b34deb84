-- Crossing over to the states of the model neither makes nor loses persons or entries.
with terms as (
    select area, 'base population equals the register' as name, sex, age, count from base_population
    union all
    select area, 'base population equals the register', sex, age, -count from register_population
    union all
    select area, 'base population equals the register', sex,
        (select max(age) from register_population as groups where groups.age <= institutions.age), count
    from institutions
    union all
    select area, 'entries equal the register', sex, age, value from estimated_rates where event = 'entry'
    union all
    select area, 'entries equal the register', sex, age, -value from register_rates where event = 'entry'
)

select area, null as scenario, name, format('sex={} age={}', sex, age) as cell,
    sum(count) as difference, sum(abs(count)) as size
from terms
group by all
