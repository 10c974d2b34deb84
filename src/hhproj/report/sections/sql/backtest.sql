select scenario, forecast, year{{ ", " ~ by if by }}, sum(observed) as observed, sum(error) as error,
{% if view == "backtest" %}
    sum(misplaced) as misplaced, 100 * sum(misplaced) / nullif(sum(observed), 0) as misplaced_percent,
{% endif %}
    100 * sum(error) / nullif(sum(observed), 0) as error_percent
from {{ view }}
{% if year is not none %}
where year = {{ year }}
{% endif %}
group by scenario, forecast, year{{ ", rollup (" ~ by ~ ")" if by }}
order by all
