{% if ends_only %}
select year, {{ ends.scenario(study) }} as scenario, {{ key }}, sum(count) as count
from {{ view }} as counts
where {{ ends.years(study) }}
group by year, counts.scenario, rollup ({{ key }})
{% else %}
select scenario, year, {{ key }}, sum(count) as count
from {{ view }}
group by scenario, year, rollup ({{ key }})
{% endif %}
order by all
