select target, formula, before, after
from targets
where area = {{ study.areas[0] | literal }}
order by all
