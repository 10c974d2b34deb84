select sex, age::varchar as age, 'internal' as event, origin, destination,
    any_value(value) filter (method = 'gill') as gill,
    any_value(value) filter (method = 'matrix_log') as matrix_log
from survey_rates
where area = {{ study.areas[0] | literal }} and destination in ({{ study.model.states | map("literal") | join(", ") }})
group by all
having least(coalesce(gill, 0), coalesce(matrix_log, 0)) >= 0.0001
order by round(abs(gill - matrix_log), 6) desc, sex, age, origin, destination
