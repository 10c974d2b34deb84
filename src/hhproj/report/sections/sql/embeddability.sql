select sex, age::varchar as age, coalesce(level, 'embeddable') as level, reason, violation
from embeddability
where area = {{ study.areas[0] | literal }}
order by sex, embeddability.age
