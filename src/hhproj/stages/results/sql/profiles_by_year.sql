select area, scheme, method, year, sex, age, state, share, outlay / share as amount
from method_profiles
join in_force using (area, scheme, since)
where share > 0
