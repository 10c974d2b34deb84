select target, formula, before, after
from targets
where area = {{ study.areas[0] | literal }} and scope = 'each_area'
order by all
