select scenario, forecast, year - base_year as horizon, base_year, year,
    100 * sum({{ column }}) / nullif(sum(observed), 0) as percent
from {{ view }}
{% if study.model.states | length == 1 %}
where forecast = 'model'
{% endif %}
group by all
order by all
