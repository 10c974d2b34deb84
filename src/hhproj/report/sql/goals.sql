select scenario, defined_in, indicator, sex, year, value, reached, factor
from goals
where area = {{ study.areas[0] | literal }}
order by all
