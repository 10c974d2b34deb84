with terms as (
    select distinct scenario, year, age, 0 as term, 0e0 as count
    from (select distinct scenario, year from population)
    cross join range({{ -study.model.interval if table.has_flows else 0 }}, {{ study.model.open_age + 1 }}, {{ study.model.interval }}) as ages (age)
{% for trace in table.terms.values() %}
    union all
    select scenario, year, age, {{ loop.index }}, count from {{ trace.view }}
    where {% for key, values in trace.keys.items() %}{{ " and " if not loop.first }}{{ key }} in ({{ values | map("literal") | join(", ") }}){% endfor +%}
{% endfor %}
),

step_0 as (
    select scenario, year, age,
    {% for _ in table.terms %}
        sum(if(term = {{ loop.index }}, count, 0)) as v{{ loop.index }},
    {% endfor %}
    from terms
    where year <= {{ study.intervals[-1] if table.has_flows else study.last_year }}
    {% if table.has_flows and study.statics %}
        and scenario not in ({{ study.statics | map("literal") | join(", ") }})
    {% endif %}
    {% if scenarios %}
        and scenario in ({{ scenarios | map("literal") | join(", ") }})
    {% endif %}
    {% if years %}
        and year in ({{ years | join(", ") }})
    {% endif %}
    group by scenario, year, rollup (age)
){% for step in table.steps %},

step_{{ loop.index }} as materialized (
    select *,
    {% for column in step %}
        {{ column }},
    {% endfor %}
    from step_{{ loop.index0 }}
){% endfor +%}

select scenario, year, age,
{% for name in table.names %}
    c{{ loop.index }}{{ " * %r::double" % scale if scale != 1 }} as "{{ name | replace('"', '""') }}",
{% endfor %}
from step_{{ table.steps | length }}
order by 1, 2, 3
