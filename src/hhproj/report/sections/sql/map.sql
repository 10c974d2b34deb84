select scenario, area,
    100 * (sum(count) filter (year = {{ study.last_year }}) / nullif(sum(count) filter (year = {{ study.first_year }}), 0) - 1) as growth
from population
where scenario in ({{ scenarios | map("literal") | join(", ") }})
group by all
order by all
