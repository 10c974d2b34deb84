select sex, age, state, survivors as count
from base_life_table
where area = {{ area | literal }} and age between 0 and (select max(oldest) from history_fits where area = {{ area | literal }})
    and sex in (select sex from history_fits where area = {{ area | literal }})
order by all
