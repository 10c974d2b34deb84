select area, sex, least(age // $interval * $interval, $open_age) as age, state, sum(count) as count
from yearly_population
where year = $base_year
group by all
