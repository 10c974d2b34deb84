select scenario, defined_in, indicator, "of", sex, year{{ ', scope' if study.areas | length > 1 }}, value, reached, factor
from goals
where area = {{ study.areas[0] | literal }}
order by all
