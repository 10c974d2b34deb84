select sex, if(destination in ({{ study.model.states | map("literal") | join(", ") }}), 'internal', 'exit') as event,
    origin, destination, age as from_age, value, standard_error, count, person_years
from history_rates
where area = {{ area | literal }} and value > 0
order by all
