select scenario, year, source, sex, event, origin, destination, age, step, after / before as factor
from rate_steps
where area = {{ study.areas[0] | literal }} and regexp_matches(source, ', line [0-9]+: ') and before <> 0
qualify row_number() over (
    partition by scenario, year, source, sex, event, origin, destination order by round(abs(before), 9) desc, age, step
) = 1
order by all
