-- Where the roster has about the persons of the base year, but 5% more or fewer households.
with direct as (select area, sum(count) as base, sum(count * size) as members from roster_households group by all),

modelled as (select area, scenario, year, sum(count) as value from households where year = $base_year group by all),

present as (select area, scenario, sum(count) as persons from population where year = $base_year group by all)

select area, scenario, 'households of the roster' as what, '' as subject, year, value, base
from direct
join modelled using (area)
join present using (area, scenario)
where abs(members - persons) < 0.05 * persons and abs(value - base) > 0.05 * base
