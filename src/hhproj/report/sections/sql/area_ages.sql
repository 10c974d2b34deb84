with {% include "places.sql" %},

persons as (
    select area, scenario, year, age as first_age, sum(count) as count
    from population
    where year in ({{ study.first_year }}, {{ study.last_year }})
    group by all
)

select place as area, scenario, year,
    case
{% for limit in limits[1:] %}
        when first_age < {{ limit }} then '{{ limits[loop.index0] }}..{{ limit - 1 }}'
{% endfor %}
        else '{{ limits[-1] }}..'
    end as age,
    sum(count) as count
from persons
join places using (area)
group by level, place, scenario, year, age
order by level, place, scenario, year, min(first_age)
