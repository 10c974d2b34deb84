-- In a static scenario, the states of each sex and age add up to the persons that were projected for it.
select area, scenario, 'static shares add up' as name, format('year={} sex={} age={}', year, sex, age) as cell,
    sum(count) - max(persons) as difference, max(persons) as size
from static_shares
left join population using (area, scenario, year, sex, age, state)
group by area, scenario, year, sex, age
