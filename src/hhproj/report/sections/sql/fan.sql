select scenario, year,
{% for percentile in percentiles %}
    any_value(value) filter (percentile = {{ percentile }}) as p{{ percentile }},
{% endfor %}
from quantiles
where area = {{ area | literal }} and figure = '{{ figure }}' and item = ''
group by all
order by all
