places as (
    select area as place, area, 3 as level from areas
{% if has_regions %}
    union all
    select region, area, 2 from regions
{% endif %}
    union all
    select null, area, 1 from areas
)
