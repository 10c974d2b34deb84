with {% include "places.sql" %},

parts as (
    select area, scenario, year, 'population' as part, sum(count) as count from population group by all
{% if "households" in parts %}
    union all
    select area, scenario, year, 'households', sum(count) from households group by all
{% endif %}
{% if "births" in parts %}
    union all
    select area, scenario, year,
        case when event = 'birth' then 'births' when event = 'entry' then 'entries'
            when destination = 'rest' then 'emigration' else 'deaths' end,
        sum(count)
    from events
    where event != 'internal'
    group by all
{% endif %}
{% if "moved_in" in parts %}
    union all
    select area, scenario, year, unnest(['moved_in', 'moved_out']), unnest([moved_in, moved_out])
    from (select area, scenario, year, sum(moved_in) as moved_in, sum(moved_out) as moved_out from moves group by all)
{% endif %}
{% if "alignment" in parts %}
    union all
    select area, scenario, year - {{ study.model.interval }}, 'alignment', sum(count) from alignment group by all
{% endif %}
)

select place as area, scenario, year, {{ "year + %d as end_year, " % study.model.interval if "alignment" in parts }}
{% for part in parts %}
    sum(count) filter (part = '{{ part }}') as {{ part }}{{ "," if not loop.last }}
{% endfor %}
from parts
join places using (area)
group by level, place, scenario, year
order by level, place, scenario, year
