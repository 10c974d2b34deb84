-- Each in the year in which it is furthest out.
select area, scenario, what, sex as subject, year, value, event
from population_indicators
join limits using (indicator)
where round(greatest(value / highest, lowest / greatest(value, 1e-9)), 6) > 1
qualify row_number() over (
    partition by area, scenario, what, sex
    order by round(greatest(value / highest, lowest / greatest(value, 1e-9)), 6) desc, year
) = 1
