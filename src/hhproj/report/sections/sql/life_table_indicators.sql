select sex, indicator, value
from base_indicators
where area = {{ area | literal }}
    and sex in (select sex from history_fits where area = {{ area | literal }})
order by all
