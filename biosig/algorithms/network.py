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
    layer = features.T
    for depth, (weights, biases) in enumerate(network):
        layer = weights @ (np.maximum(layer, 0, out=layer) if depth else layer)
        layer += biases[:, None]
    return layer
