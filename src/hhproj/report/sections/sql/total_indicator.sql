select scenario, sex, year, value
from total_indicators
where indicator = {{ indicator | literal }}
order by all
