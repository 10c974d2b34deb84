-- For each implausible indicator, the step that moved its rates most, if that was by over a half on average.
with moved as (
    select area, scenario, year, what, subject, source, abs(ln(greatest(after, 1e-12) / greatest(before, 1e-12))) as size
    from implausible
    join rate_steps using (area, scenario, year, event)
    where event = 'birth' or (sex = subject and destination not in ($rest, $elsewhere))
),

steps as (select * exclude (size), sum(size) as total from moved group by all having avg(size) > ln(1.5))

select implausible.*, source
from implausible
left join steps using (area, scenario, year, what, subject)
qualify row_number() over (partition by area, scenario, what, subject order by round(total, 6) desc, source) = 1
