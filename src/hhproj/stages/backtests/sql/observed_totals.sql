select area, '' as scenario, year, sex, age, '' as state, source_file, source_line, source_column, sum(count) as count
from yearly_population
where year > $base_year
group by all
