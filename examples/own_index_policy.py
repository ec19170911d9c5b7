"""Your own index policy, compiled, in a table beside the built-in ones.

From this folder it also works as: aoi-gym compare small --policy own_index_policy:SquaredAge
"""

import aoi_gym
from aoi_gym.reports import comparison_table


class SquaredAge(aoi_gym.IndexPolicy):
    """A job is worth the age times the penalty, per slot that it draws power."""

    def weights(self, device, ages):
        worth = ages * device.penalty(ages) / 2
        return aoi_gym.Weights(
            local=worth / device.local.powered.mean,
            offload=worth / device.offload.powered.mean,
            local_per_debt=device.local.power,
            offload_per_debt=device.offload.power,
        )


if __name__ == "__main__":
    comparison = aoi_gym.compare([SquaredAge("small"), "max-weight", "price-index"], "small")
    print(comparison_table(comparison).markdown())
