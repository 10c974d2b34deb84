-- Each cohort at the start and at the end of the observed period, by its age at the start of the interval.
-- Several intervals are averaged; one observed year is weighted as its events are.
with periods as (
    select year, 0 as shift, $interval as length
    from range($first, $last + 1, $interval) as years (year)
    where $first < $last
    union all
    select $first, shift, 1
    from range($interval) as shifts (shift)
    where $first = $last
),

placed as (
    select year, shift, true as is_start from periods
    union all
    select year + length, shift + length, false from periods
)

select area, sex, least(floor((age - shift) / $interval)::int * $interval, $open_age) as age, state,
    sum(if(is_start, count, 0)) / greatest(($last - $first + 1) // $interval, 1) as at_start,
    sum(if(is_start, 0, count)) / greatest(($last - $first + 1) // $interval, 1) as at_end
from yearly_population
join placed using (year)
group by all
