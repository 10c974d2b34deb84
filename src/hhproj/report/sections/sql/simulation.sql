{% if part == "misplaced" %}
select scenario, year, 100 * mean as value from simulation_errors where figure = 'misplaced'
{% elif part == "compared" %}
select scenario, nullif(item, '') as {{ key }}, projected, mean, standard_error
from simulation_errors
where figure = '{{ figure }}' and year = {{ year }}
{% elif part == "kin" %}
select kin, sex, age, 100 * share as value
from simulated_kin
where scenario = {{ main | literal }} and year = {{ study.last_year }} and persons >= {{ fewest }}
{% elif part == "kin_numbers" %}
select kin, sex, age, scenario, year, mean
from simulated_kin
where age in ({{ ages | join(", ") }}) and persons >= {{ fewest }}
qualify max(mean) over (partition by kin, age) >= 0.05  -- such as the children of children
{% elif part == "childhood" %}
from simulated_childhood
{% else %}
select scheme, kind, cohort, concat(min(first_age) over own, '-', max(last_age) over own) as ages, sex, education, amount
from simulated_lifetimes
where scenario = {{ main | literal }} and kind != 'income'
window own as (partition by cohort)
{% endif %}
order by all
