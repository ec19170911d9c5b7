"""A network's layers, with ReLU between them."""

from collections.abc import Sequence

import numpy as np


def forward_pass(layers: Sequence[tuple[np.ndarray, np.ndarray]], inputs: np.ndarray) -> np.ndarray:
    for weight, bias in layers[:-1]:
        inputs = inputs @ weight
        inputs += bias
        np.maximum(inputs, 0, out=inputs)
    weight, bias = layers[-1]
    return inputs @ weight + bias
