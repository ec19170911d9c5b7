"""Long-run values from an independent implementation (policies: 4 million slots, ±0.1 %)."""

# P4, tight bound, Max-Weight, Max-Reduction
PRESETS = {
    "paper-linear": (875.038263, 903.338032, 914.38, 1148.0),
    "paper-square": (2078.08374, 2185.767593, 2207.3, 2473.9),
    "paper-composite": (7.515108, 7.68578, 7.8318, 9.9799),
    "small": (66.762657, 71.241108, 76.587, 107.89),
    "ample-energy": (564.500448, 601.998305, 664.36, 781.12),
    "slow-edge": (759.401563, 851.198455, 1038.8, 1192.9),
    "mains": (178.182558, 360.845101, 464.71, 391.99),
    "slow-local": (1009.826305, 2752.944118, 11371.0, 2975.5),
    "heavy-tail": (864.805989, 903.46324, 932.76, 1339.9),
}

# The same, with the local delay of Type-II devices U(1, x)
SWEEP = {
    ("paper-linear", 15): (907.35136, 936.058551, 946.86, 1197.1),
    ("paper-linear", 20): (924.225739, 953.257751, 965.26, 1249.7),
    ("paper-square", 15): (2230.296759, 2344.139917, 2368.2, 2595.0),
    ("paper-square", 20): (2313.584932, 2432.598995, 2459.9, 2666.3),
    ("paper-composite", 15): (7.656199, 7.82496, 7.99, 10.334),
    ("paper-composite", 20): (7.72598, 7.893446, 8.0975, 10.622),
}
