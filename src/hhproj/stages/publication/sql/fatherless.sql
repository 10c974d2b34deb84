-- The first interval in which passive relations changed the events that they should follow.
select area, scenario, 'births without fathers' as what, '' as subject, min(year) as year, 0.0 as value, 0.0 as base
from adjustments
where adjustments.what = $what and year is not null
group by area, scenario
