-- One row for each check: its worst cell, and that cell's difference as a share of the terms that make it up.
with cells as (
{cells}
),

errors as (
    select *, if(isfinite(difference), abs(difference) / greatest(size, 1), 1) as error from cells
)

select area, scenario::varchar as scenario, name, count(*) as cells, max(error) as error,
    first(cell order by errors.error desc, cell) as worst, max(errors.error) <= $tolerance as passed
from errors
group by area, scenario, name
