with intervals as (
    select area, scenario, forecast, base_year, year, avg(held) as coverage,
        sum(score) / nullif(sum(observed), 0) as interval_score
    from rolling_backtest_intervals
    group by all
)

select area, scenario, forecast, horizon, count(*) as base_years, avg(share_misplaced) as share_misplaced,
    avg(abs(relative_population_error)) as absolute_population_error,
    avg(abs(relative_household_error)) as absolute_household_error,
    avg(coverage) as coverage, avg(interval_score) as interval_score
from rolling_backtest_errors
left join intervals using (area, scenario, forecast, base_year, year)
group by all
