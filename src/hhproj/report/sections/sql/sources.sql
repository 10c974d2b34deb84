select input, file, if(synthetic, 'yes', 'no') as synthetic,
    concat_ws('; ', producer, licence, date) as source, sha256
from sources
order by all
