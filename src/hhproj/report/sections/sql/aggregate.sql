with banded as (
    select scenario, year, sex, state, count,
        case
        {% for first, band in bands | dictsort(reverse=true) %}
            when age >= {{ first }} then '{{ band }}'
        {% endfor %}
        end as band
    from {{ view }}
    where band is not null
    {% if scenarios %}
        and scenario in ({{ scenarios | map("literal") | join(", ") }})
    {% endif %}
    {% if years %}
        and year in ({{ years | join(", ") }})
    {% endif %}
),

with_totals as (
    select scenario, year, sex, band as age, state, sum(count) as persons
    from banded
    group by scenario, year, cube (sex, band, state)
)

select scenario, year, sex, age, state,
{% if whole %}
    100 * persons / nullif(sum(persons) filter ({{ whole }} is null) over (
        partition by scenario, year, sex, {{ "age" if whole == "state" else "state" }}
    ), 0) as value
{% else %}
    persons{{ " * %r::double" % scale if scale != 1 }} as value
{% endif %}
from with_totals
where ({% for sex in sexes %}{{ " or " if not loop.first }}sex {{ "= '%s'" % sex if sex else "is null" }}{% endfor %})
{% if brief %}
    and (sex is not null or age is null)
{% endif %}
{% if study.model.states | length == 1 %}
    and state is null
{% endif %}
order by all
