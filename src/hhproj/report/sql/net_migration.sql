select sex, age, sum(coalesce(count, 0)) as count
from (select distinct sex, age from cohort_stocks)
left join net_migration using (sex, age)
group by sex, rollup (age)
order by all
