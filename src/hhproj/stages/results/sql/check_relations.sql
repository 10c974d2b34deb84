-- Every relation in every interval; and the targets, in each scenario that leaves its first interval as calibrated.
with totals as (
    select area, scenario, year, sex, event, origin, destination, sum(count) as count, sum(abs(count)) as size
    from events
    group by all
),

scenarios as (
    select distinct area, scenario from population anti join static_shares using (area, scenario)
),

first_rates as (
    select area, scenario, sex, age, event, origin, destination, value from rates semi join scenarios using (area, scenario) where year = $base_year
    union all
    select area, scenario, sex, age, event, origin, destination, -value from calibrated_rates join scenarios using (area)
),

calibrated as (
    from scenarios
    except
    select area, scenario
    from first_rates
    group by area, scenario, sex, age, event, origin, destination
    having abs(sum(value)) > 1e-13 * sum(abs(value))
),

formulas as (
    select area, scenario, year, 'relations' as name, relation as number, file, line, constant from relations
    union all
    select area, scenario, $base_year, 'targets', target, file, line, constant from targets join calibrated using (area)
),

terms as (
    select area, scenario, year, 'relations' as name, relation as number, sex, event, origin, destination, coefficient
    from relation_terms
    union all
    select area, scenario, $base_year, 'targets', target, sex, event, origin, destination, coefficient
    from target_terms
    join calibrated using (area)
)

select area, scenario, name, concat('year=', year, ' ', file, ', line ', line) as cell,
    coalesce(sum(coefficient * count), 0) - constant as difference, coalesce(sum(abs(coefficient) * size), 0) as size
from formulas
left join terms using (area, scenario, year, name, number)
left join totals using (area, scenario, year, sex, event, origin, destination)
group by area, scenario, name, year, number, file, line, constant
