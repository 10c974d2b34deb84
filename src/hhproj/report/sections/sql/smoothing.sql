with worst as (
    select area, sex, event, origin, destination
    from smoothing_fits
    where area = {{ study.areas[0] | literal }}
    order by round(deviance, 6) desc, sex, event, origin, destination
    limit {{ most }}
)

select sex, event, origin, destination, age, observed, fitted
from smoothed_rates
join worst using (area, sex, event, origin, destination)
order by all
