"""Long-run values from an independent implementation (policies: 4 million slots, ±0.1 %)."""

from tests.scenarios import alone, geometric, power, sender, two_links, uniform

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

# The extended presets' tight bounds (to 1e-5). They ignore the edge's queue, and show a hidden link
# to its device one slot late.
EXTENDED_TIGHT = {
    "lossy": 536.139,
    "arrivals": 560.558,
    "fading": 943.57,
    "hidden-fading": 143.887,
    "harvesting": 254.086,
    "busy-edge": 694.111,
}
EXTENDED_MAX_AGE = {"lossy": 569.0, "arrivals": 655.0, "hidden-fading": 285.1}  # ±0.2 %
WHITTLE_ON_LOSSY = 553.0

_ON_OFF = {"values": [1, 0], "transitions": [[0.9, 0.1], [0.1, 0.9]]}
_RARE_HARVEST = {"values": [0, 1], "probabilities": [0.9, 0.1], "hidden": True}
_EVERYTHING = {
    "local_delay": uniform(2, 4),
    "transmit_delay": uniform(1, 2),
    "edge_delay": uniform(0, 2),
    "local_energy": 1,
    "transmit_energy": 1,
    "battery": 5,
    "harvest": {"values": [0, 1], "probabilities": [0.5, 0.5]},
    "link_success": {"values": [0.9, 0.2], "transitions": [[0.8, 0.2], [0.3, 0.7]]},
    "sample_interval": 2,
}
_ONE_OR_4 = {"kind": "pmf", "values": [1, 4], "probabilities": [0.5, 0.5]}

# Scenario, tight bound, optimum (1e-4)
TINY = {
    "loss with a budget": (
        sender(link_success=0.5, transmit_energy=1, energy_budget=0.4),
        3.2,
        3.2,
    ),
    "on-off link": (sender(link_success=_ON_OFF), 6, 6),
    "on-off link, random samples": (
        sender(link_success=_ON_OFF, sample_interval=geometric(3)),
        8,
        8,
    ),
    "on-off link, periodic samples": (sender(link_success=_ON_OFF, sample_interval=4), 7.5, 7.5),
    "loss, newest sample kept": (sender(link_success=0.5, sample_interval=geometric(4)), 5, 5),
    "loss, no buffer": (
        sender(link_success=0.5, sample_interval=geometric(4), sample_lifetime=1),
        8,
        8,
    ),
    "battery of 1": (sender(transmit_energy=1, battery=1, harvest=_RARE_HARVEST), 9.21299, 9.21299),
    "battery of 2": (sender(transmit_energy=1, battery=2, harvest=_RARE_HARVEST), 7.49013, 7.49013),
    "everything on one device": (alone(**_EVERYTHING), 4.67483, 4.67483),
    "two links": (two_links(power(), power()), 4.41111, 4.7017),
    "two links, 13 h and h²": (two_links(power(1, 13), power(2)), 31.7339, 36.251),
    "two devices, one server": (
        sender(2, count=2, edge_delay=_ONE_OR_4) | {"edge_servers": 1},
        11,
        12.333,
    ),
}
