{% if ends_only %}
select year, if(year > {{ study.first_year }}, scenario, null) as scenario, {{ key }}, sum(count) as count
from {{ view }} as counts
where year = {{ study.last_year }} or (year = {{ study.first_year }} and scenario = {{ study.main_scenario | literal }})
group by year, counts.scenario, rollup ({{ key }})
{% else %}
select scenario, year, {{ key }}, sum(count) as count
from {{ view }}
group by scenario, year, rollup ({{ key }})
{% endif %}
order by all
