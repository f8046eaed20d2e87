"""Small feed-forward networks, stored as JSON."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from biosig.algorithms.jit import Floats32

Network = list[tuple[Floats32, Floats32]]
"""Layers as (weights, biases), with a rectifier between each two."""


@cache
def load_networks(path: Path) -> dict[str, Network]:
    """Read the networks of one file, by name."""
    stored = json.loads(path.read_text())
    return {
        name: [(np.array(w, np.float32), np.array(b, np.float32)) for w, b in layers]
        for name, layers in stored.items()
        if name != "source"
    }


def forward(features: Floats32, network: Network) -> Floats32:
    """Evaluate a network on rows of features. The result has one row for each output."""
    weights, biases = network[0]
    layer = weights @ features.T
    for weights, later in network[1:]:
        # As max(z + b, 0) is max(z, -b) + b, the biases move on to the next layer, which saves a pass.
        layer = weights @ np.maximum(layer, -biases[:, None], out=layer)
        biases = weights @ biases + later
    return layer + biases[:, None]
