select scenario, forecast, horizon{% for column in columns %}, 100 * {{ column }} as {{ column }}{% endfor %}

from rolling_backtest_horizons
where area = {{ study.areas[0] | literal }} and {{ columns[0] }} is not null{{ " and forecast = 'model'" if study.model.states | length == 1 }}
order by all
