-- Years and ages are placed as in base_events.sql. Moves without an age all stand at 0.
with placed as (
    select year, shift
    from range($first, $last + 1) as years (year), range($interval) as shifts (shift)
    where $first = $last or (year - $first) % $interval = shift
)

select from_area, to_area, sex, state, sex != 'total' as has_sex, last_age = moves.age as has_age, state != '' as has_state,
    if(last_age = moves.age, least(floor((moves.age - shift) / $interval)::int * $interval, $open_age), 0) as age,
    sum(count) / greatest(($last - $first + 1) // $interval, 1) as count
from yearly_moves as moves
join placed using (year)
group by all
