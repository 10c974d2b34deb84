-- A scheme's profile for a year holds until its next; its first also holds for earlier years.
select area, scheme, dates.year, coalesce(max(given.year) filter (given.year <= dates.year), min(given.year)) as since
from (select distinct area, scheme, year from profiles) as given, (select distinct year from population) as dates
group by all
