select scenario, year, change, rates, factor, shift
from changes
where area = {{ study.areas[0] | literal }}
order by all
