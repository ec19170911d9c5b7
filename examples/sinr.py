"""Interference by SINR: six links choose their power levels, and each is noise to the others."""

import numpy as np

import aoi_gym
from aoi_baselines import Aloha, SlotKeeping, ThresholdAloha
from aoi_gym.models import Modes
from aoi_gym.reports import comparison_table

POWERS = np.array([0.0, 1.0, 4.0])  # of the actions wait, low and high
NOISE, THRESHOLD = 0.05, 2.0
places = np.arange(6.0)  # senders on a line, each one unit away from its receiver
GAINS = np.hypot(places[:, None] - places, 1.0) ** -3  # from each sender to each receiver


def outage(actions, state):
    """The probability that SINR is under the threshold, if the signal has Rayleigh fading."""
    powers = POWERS[actions]  # (runs, 6)
    signal = powers * GAINS.diagonal()
    noise = NOISE + powers @ GAINS - signal
    return np.where(actions > 0, 1 - np.exp(-THRESHOLD * noise / np.maximum(signal, 1e-9)), 0)


link = Modes(modes={"low": (1, {"energy": 1}), "high": (1, {"energy": 4})})
scenario = {"interference": outage, "devices": [{"count": 6, "model": link}]}
# Leave out a policy's numbers to have them tuned, which takes up to a quarter of a minute.
policies = {
    "slot keeping": SlotKeeping(scenario, period=3, failures=3, probability=1),
    "threshold ALOHA": ThresholdAloha(scenario, threshold=3, probability=0.8),
    "ALOHA": Aloha(scenario, probability=0.5),
}
result = aoi_gym.compare(policies, scenario, slots=5000, warmup=500)
print(comparison_table(result).markdown())
