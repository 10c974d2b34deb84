-- A year that lies `shift` years into its interval holds the events of those who were that much younger at the start.
-- One observed year takes every place in the interval, which gives the weights 1, 2, ..., interval, ..., 2, 1.
with placed as (
    select year, shift
    from range($first, $last + 1) as years (year), range($interval) as shifts (shift)
    where $first = $last or (year - $first) % $interval = shift
)

select area, sex, least(floor((age - shift) / $interval)::int * $interval, $open_age) as age,
    event, origin, destination, sum(count) / greatest(($last - $first + 1) // $interval, 1) as count
from yearly_events
join placed using (year)
group by all
