"""What Van Imhoff and Keilman (1991) publish about their base period. The household generator is fitted to this alone.

The totals of their Table 8.3 are in config/households/targets.con, and the age structure is in netherlands.py.
"""

import numpy as np

STATES = ("cmar", "cunm", "c1pa", "sing", "mar0", "mar+", "unm0", "unm+", "h1pa", "nfra", "othr")

# Table 8.1: thousands in private households on 31 December 1985; (sex, age band, state), women first.
BANDS = (0, 20, 65)
TABLE_8_1 = np.array(
    [
        [
            [1705, 29, 178, 13, 4, 3, 8, 0, 1, 0, 20],
            [237, 2, 49, 456, 865, 2145, 197, 41, 235, 13, 66],
            [0, 0, 0, 411, 357, 34, 13, 0, 29, 18, 47],
        ],
        [
            [1792, 36, 193, 8, 0, 0, 1, 0, 0, 1, 20],
            [474, 6, 114, 502, 778, 2122, 218, 44, 39, 18, 80],
            [0, 0, 0, 98, 445, 67, 12, 1, 7, 10, 17],
        ],
    ],
    dtype=float,
)
HOUSEHOLDS, HOUSEHOLDS_SURVEYED = 5_567_000, 46_730

# Section 9.2, for women and men. Its 1.39 is taken as the life table's mean number of children, as in tutorial 5.
LIFE_EXPECTANCY, EVER_MARRIED = (78.1, 70.9), (0.791, 0.722)
CHILDREN, OUTSIDE_WEDLOCK = 1.39, 0.08

# Table 19.1: rates out of `sing` for women, per 10,000, for the cohorts from 15-19 upwards; the rest are zero.
TABLE_19_1 = {
    "cmar": [182, 66, 12, 0, 0, 0, 14, 15],
    "c1pa": [17, 24],
    "mar0": [703, 530, 319, 153, 68, 53, 94, 58, 7],
    "mar+": [9, 9, 0, 0, 0, 0, 0, 0, 16, 3],
    "unm0": [1189, 935, 486, 520, 357, 122, 284, 139, 19, 28, 27, 17],
    "unm+": [11, 24, 30, 34, 4, 0, 0, 8, 11],
    "h1pa": [177, 110, 182, 133, 35],
    "nfra": [37, 56, 22, 94, 0, 0, 7, 22, 2, 0, 2, 11, 19, 38, 64],
    "othr": [165, 77, 27, 69, 12, 4, 0, 0, 0, 21, 36, 27, 22],
}
# The same table, for all cohorts from those born in the interval.
TABLE_19_1_DEAD = [46, 3, 2, 3, 4, 6, 10, 16, 22, 35, 48, 66, 97, 137, 214, 369, 639, 1660, 2017]
TABLE_19_1_REST = [60, 62, 39, 24, 47, 70, 72, 52, 38, 29, 22, 17, 14, 12, 9, 6, 5, 4, 3]

# Tables 11.7 and 11.9, for 1985: recipients, and guilders.
AOW, AWW_AND_ABW = (1.57e6, 22.9e9), (0.29e6, 6.3e9)

# Table 11.6, from the survey: the total, and per cent in households of type SING, MAR0, MAR+, 1PAF and other.
TABLE_11_6 = {
    "AWW": {"recipients": (141.0, [47, 1, 1, 42, 9]), "outlays": (1877.0, [45, 1, 1, 45, 9])},
    "ABW": {"recipients": (367.5, [35, 5, 15, 31, 14]), "outlays": (4825.0, [31, 6, 18, 34, 11])},
}
