-- The figure of a view that differs most between two runs, as a share of its size, and how many differ too much.
-- A small figure has the errors of the large ones that it comes from. So the size of a count is at least one, and a
-- thousandth of its area's population; and that of any other figure at least 0.01.
{% macro least_size(column) -%}
    {% if column in counts %}least_count
    {% elif "event" in keys %}if(event = 'entry', least_count, 0.01)
    {% else %}0.01{% endif %}
{%- endmacro %}

{% macro gap(first, second, column) -%}
    greatest(abs({{ first }} - {{ second }}) - {{ slack }}, 0)
        / greatest(abs({{ first }}), abs({{ second }}), {{ least_size(column) }})
{%- endmacro %}

{% macro rows_of(schema) -%}
    select *, true as is_there,
    {% if has_repeated_keys %}
        row_number() over (partition by "{{ keys | join('", "') }}" order by "{{ values | join('", "') }}")
    {% else %} 1 {% endif %} as repetition
    from {{ schema }}.{{ view }}
    {% if kind %}where {{ kind }} in (select {{ kind }} from stored.{{ view }}){% endif %}
{%- endmacro %}

with sizes as (
    select area, greatest(sum(count) / 1000, 1) as least_count from main.base_population group by area
),

pairs as (
    select old, new, {% for key in keys %}coalesce(old."{{ key }}", new."{{ key }}") as "{{ key }}", {% endfor %}
    from ({{ rows_of("stored") }}) as old
    full join ({{ rows_of("main") }}) as new on old.repetition = new.repetition
        {% for key in keys %}and old."{{ key }}" is not distinct from new."{{ key }}" {% endfor %}
),

sized as (
    select pairs.*, coalesce(least_count, 1) as least_count, old.is_there and new.is_there as is_in_both,
        if(old.is_there, 'present', 'absent') as old_row, if(new.is_there, 'present', 'absent') as new_row
    from pairs
    left join sizes on {{ "sizes.area = pairs.area" if "area" in keys else "false" }}
),

gaps as (
    {% for column in values %}
    {% set old, new = 'old."%s"' % column, 'new."%s"' % column %}
    select "{{ keys | join('", "') }}", '{{ column }}' as figure, {{ old }}::varchar as stored, {{ new }}::varchar as again,
        {% if column in numbers %}if({{ old }} + {{ new }} is null, 1, {{ gap(old, new, column) }}){% else %}1{% endif %} as gap
    from sized
    where is_in_both and {{ old }} is distinct from {{ new }}
    union all
    {% endfor %}
    select "{{ keys | join('", "') }}", 'the row' as figure, old_row as stored, new_row as again,
        greatest({{ 0 if nil else 1 }}
        {% for column, other in nil %}
            {% set first = 'coalesce(old."%s", new."%s")' % (column, column) %}
            {% set second = 'coalesce(old."%s", new."%s")' % (other, other) if other else "0" %}
            , if({{ first }} + {{ second }} is null, {{ 1 if other else 0 }}, {{ gap(first, second, column) }})
        {% endfor %}) as gap
    from sized
    where is_in_both is null
)

select gap::double, count(*) filter (gap > {{ tolerance }}) over (),
    figure, coalesce(stored, 'empty'), coalesce(again, 'empty'), "{{ keys | join('", "') }}"
from gaps
where gap > 0
order by gap desc, figure, "{{ keys | join('", "') }}"
limit 1
