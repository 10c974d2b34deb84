{% set parts %}
{% for name in measures %}
    {% if not loop.first %}
    union all
    {% endif %}
    {% if name == "population" %}
    select scenario, year, 'population' as figure, sum(count) as value from {{ study.population }} group by all
    {% elif name == "households" %}
    select scenario, year, 'households' as figure, sum(count) as value from {{ study.households }} group by all
    {% elif name == "mean_size" %}
    select scenario, year, 'mean_size' as figure, persons / nullif(homes, 0) as value
    from (select scenario, year, sum(count) as homes from households group by all)
    join (
        select scenario, year, sum(count) as persons from population
        {% if study.settings.outside_households %}
        where state in ({{ study.in_households | map("literal") | join(", ") }})
        {% endif %}
        group by all
    ) using (scenario, year)
    {% else %}
    select scenario, year, 'costs' as figure, sum(expenditure) / {{ study.money[0] }} as value from costs
    where method = 'full'{% for name in study.costs.outside_total %} and scheme <> {{ name | literal }}{% endfor +%}
    group by all
    {% endif %}
{% endfor %}
{% endset %}
with figures as (
{{ parts }})
{% if ends_only %}
select year, {{ ends.scenario(study) }} as scenario,
{% else %}
select scenario, year,
{% endif %}
{% for name in measures %}
    any_value(value) filter (figure = '{{ name }}') as {{ name }}{{ "," if not loop.last }}
{% endfor %}
from figures
{% if ends_only %}
where {{ ends.years(study) }}
{% endif %}
group by all
order by all
