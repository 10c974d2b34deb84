{% set by_age = view in ("course_states", "course_index", "course_group_states", "course_patterns", "course_coordinates") %}
{% set shares = measures | select("in", ("share", "share_ever", "explained")) | list %}
select *{{ " exclude (age%s)" % (", share" if "count" in measures else "") if by_age }}
{% if shares %}
    replace ({% for column in shares %}100 * {{ column }} as {{ column }}{{ ", " if not loop.last }}{% endfor %})
{% endif %}
    {{ ", age as birthday" if by_age }}{{ ", 100 * share as count" if "count" in measures }}
from {{ view }}
{% if view == "course_states" %}
qualify sum(persons) over (partition by source, age) >= {{ fewest }}
{% elif view == "course_patterns" %}
where known >= {{ fewest }}
{% elif view == "course_times" %}
where source in (select source from course_counts where kind != 'censored' group by source having sum(persons) >= {{ fewest }})
{% endif %}
order by all
