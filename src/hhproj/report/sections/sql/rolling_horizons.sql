select scenario, forecast, horizon{% for column in columns %}, 100 * {{ column }} as {{ column }}{% endfor %}

from rolling_backtest_horizons
where area = {{ study.areas[0] | literal }} and {{ columns[0] }} is not null
order by all
