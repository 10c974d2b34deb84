with people as (
    select scenario, year, nullif(sum(persons), 0) as heads, nullif(sum(working_age), 0) as working_age
    from cost_bases
    group by all
),

totals as (
    select scheme, scenario, method, year, sum(recipients) as recipients, sum(expenditure) as outlay,
        outlay / max(heads) as expenditure_per_head, outlay / max(working_age) as expenditure_per_working_age
    from costs
    join people using (scenario, year)
    where {% for key, value in fixed.items() %}{{ " and " if not loop.first }}{{ key }} = {{ value | literal }}{% endfor +%}
    {% if schemes != study.schemes %}
        and scheme in ({{ schemes | map("literal") | join(", ") or "null" }})
    {% endif %}
    group by all
)

{% if indices %}
select scheme, scenario, method, year,
{% for name in indices %}
    {% set column = "outlay" if name == "expenditure" else name %}
    100 * {{ column }} / nullif(first({{ column }}) over series, 0) as {{ name }}_index,
{% endfor %}
from totals
window series as (partition by scheme, scenario, method order by year)
{% else %}
select scheme, scenario, year, recipients, outlay / {{ unit }} as expenditure,
    expenditure_per_head, expenditure_per_working_age
from totals
{% endif %}
order by all
