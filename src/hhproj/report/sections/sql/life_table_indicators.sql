select sex, indicator, value
from base_indicators
where area = {{ area | literal }}
order by all
