select scenario, year, size as members, generations, sum(count) as count
from {{ view }}
where year in ({{ years | join(", ") }})
group by scenario, year, cube (size, generations)
having sum(count) >= 0.5
order by all
