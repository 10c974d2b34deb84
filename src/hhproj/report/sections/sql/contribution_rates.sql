select scheme, scenario, year, 100 * sum(expenditure) / nullif(sum(income), 0) as rate
from contribution_rates
group by all
order by all
