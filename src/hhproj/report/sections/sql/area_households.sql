with {% include "places.sql" %}


select place as area, scenario, year, type, sum(count) as count
from households
join places using (area)
where year in ({{ study.first_year }}, {{ study.last_year }})
group by level, place, scenario, year, type
order by level, place, scenario, year, type
