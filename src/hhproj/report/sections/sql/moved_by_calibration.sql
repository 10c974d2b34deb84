with moved as (
    select area, sex, age, event, origin, destination, coalesce(old.value, 0) as before, coalesce(new.value, 0) as after
    from base_rates as old
    full join calibrated_rates as new using (area, sex, age, event, origin, destination)
    where area = {{ study.areas[0] | literal }} and abs(after - before) > 1e-9 * abs(before)
)

select moved.sex, moved.age, event, origin, destination, before, after
from moved
left join base_person_years as exposure
    on (exposure.area, exposure.age, exposure.state) = (moved.area, moved.age, origin)
    and exposure.sex = if(event = 'birth', '{{ study.model.space.sexes[study.model.space.mothers] }}', moved.sex)
order by round(abs(after - before) * if(event = 'entry', 1, exposure.count), 6) desc, 1, 2, 3, 4, 5
limit {{ most }}
