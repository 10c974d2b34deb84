-- Entries are net of emigration that was not recorded, and so may be negative.
with numbers as (
    select area, scenario, 'population' as cell, count as value from population
    union all
    select area, scenario, 'person_years', count from person_years
    union all
    select area, scenario, 'households', count from households
    union all
    select area, scenario, 'events', if(event = 'entry', abs(count), count) from events
    union all
    select area, scenario, 'rates', if(event = 'entry', abs(value), value) from rates
    union all
    select area, scenario, 'costs', unnest([recipients, abs(expenditure)]) from costs
)

select area, scenario, 'nothing negative or non-finite' as name, cell,
    if(isfinite(value) and value >= 0, 0, 1) as difference, 1 as size
from numbers
