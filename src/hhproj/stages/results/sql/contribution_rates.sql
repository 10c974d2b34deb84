-- The rate that balances a year's budget: expenditure over contributory income (Rothgang, in the BiB volume).
with amounts as (
    select area, scenario, year, scheme, expenditure from costs where method = 'full'
)

select area, scenario, year, scheme, paid_from, amounts.expenditure, incomes.income,
    amounts.expenditure / nullif(incomes.income, 0) as rate
from amounts
join contributions using (scheme)
join amounts as incomes (area, scenario, year, paid_from, income) using (area, scenario, year, paid_from)
