"""Figures from Varotto (2011), in percent."""

import pandas as pd

RATINGS, PORTFOLIOS = ["Aa", "A", "Baa", "Ba", "B"], ["High", "Average", "Low", "Very Low"]
# Tables 4 and 7.
CAPITAL = pd.DataFrame(
    [
        [0.42, 0.87, 0.96, 5.51, 8.83, 1.69, 3.32, 5.48, 5.99],
        [0.40, 1.13, 1.52, 7.92, 12.37, 2.63, 5.16, 8.75, 9.65],
        [0.81, 1.36, 2.11, 8.81, 14.74, 3.14, 6.18, 10.56, 11.76],
        [0.42, 0.87, 0.96, 5.51, 8.83, 1.69, 3.32, 5.48, 5.99],
        [0.64, 1.33, 3.53, 9.14, 13.89, 4.07, 6.60, 10.14, 10.99],
        [1.03, 1.86, 5.05, 10.98, 16.47, 5.27, 8.34, 12.58, 13.69],
    ],
    pd.MultiIndex.from_product([[False, True], [1, 2, 3]]),
    RATINGS + PORTFOLIOS,
)
# Table 1.
WINDOWS = [(1933, 1933), (1932, 1933), (1931, 1933), (1932, 1935), *((1931, end) for end in range(1935, 1941))]
