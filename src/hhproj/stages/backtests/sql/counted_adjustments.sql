select area, scenario, 'base_year=' || $base_year as cell, what, format('{:,} times in this back-test', count(*)) as why
from adjustments
group by area, scenario, what
order by all
