select scenario, forecast, year - base_year as horizon, base_year, year,
    100 * sum({{ column }}) / nullif(sum(observed), 0) as percent
from {{ view }}
group by all
order by all
