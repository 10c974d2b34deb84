with sides as (
    select area, scenario, year, side, count
    from (select area, scenario, year, sum(moved_in) as arrivals, sum(moved_out) as departures from moves group by all)
    unpivot (count for side in (arrivals, departures))
    union all
    select to_area, scenario, year, 'arrivals', -sum(count) from flows where to_area != '' group by all
    union all
    select from_area, scenario, year, 'departures', -sum(count) from flows where from_area != '' group by all
)

select 'all' as area, scenario, 'every departure is an arrival' as name, format('year={} sex={} age={}', year, sex, age) as cell,
    sum(moved_in - moved_out) as difference, sum(moved_out) as size
from moves
group by all
union all
select area, scenario, 'flows add up to the moves', format('year={} {}', year, side), sum(count), sum(abs(count))
from sides
group by all
