select scenario, sex, year, indicator, if(indicator = 'life_expectancy', null, indicator[10:]) as state, value
from indicators
where area = {{ study.areas[0] | literal }} and indicator in (
    'life_expectancy'{% for state in study.model.combinations.by_value or study.model.states %}, {{ ("years_in_" ~ state) | literal }}{% endfor +%}
)
order by all
