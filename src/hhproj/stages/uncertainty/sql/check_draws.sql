select area, null as scenario, $name as name,
    format('year={} sex={} age={} state={}', year, sex, age, state) as cell, difference, size
from compared
