-- The year in which the markers are furthest from the population, if that is by more than 5%.
select area, scenario, 'members of households' as what, '' as subject, year, "from" as value, "to" as base
from adjustments
where adjustments.what = $what and abs("from" - "to") > 0.05 * "to"
qualify row_number() over (partition by area, scenario order by round(abs("from" / "to" - 1), 6) desc, year) = 1
union all
select area, scenario, 'persons without a household', '', year, "from", 0
from adjustments
where adjustments.what = $unplaced and "from" >= 0.5
qualify row_number() over (partition by area, scenario order by round("from") desc, year) = 1
