select target, formula, sum(before) as before, sum(after) as after
from targets
where scope = 'total'
group by all
order by all
