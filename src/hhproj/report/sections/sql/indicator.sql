select scenario, sex, year, value
from indicators
where area = {{ study.areas[0] | literal }} and indicator = {{ indicator | literal }}
order by all
