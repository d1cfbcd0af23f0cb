"""Networks and small helpers that several test files use."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wardrop

ROOT = Path(__file__).parent.parent
CHICAGO = {"toll_factor": 0.02, "distance_factor": 0.04}


def public(name):
    """A file or folder among the public networks."""
    folder = os.environ.get("WARDROP_NETWORKS")
    if not folder:
        pytest.skip("WARDROP_NETWORKS does not name the folder of public networks")
    return Path(folder) / name


def trips(*rows):
    return pd.DataFrame(rows, columns=["origin", "destination", "trips"])


def linear_links(*rows):
    """Rows of tail, head, a0 and a1."""
    return pd.DataFrame(rows, columns=["from_node", "to_node", "a0", "a1"])


def random_problem(seed, nodes=9, powers=(0, 0.5, 1, 2, 4, 4.7), **parts):
    """A two-way ring with chords, parallel links, zero times and mixed powers."""
    rng = np.random.default_rng(seed)
    ring = np.arange(nodes)
    chords = rng.integers(0, nodes, 2 * nodes)
    tail = np.concatenate([ring, (ring + 1) % nodes, chords])
    head = np.concatenate([(ring + 1) % nodes, ring, (chords + rng.integers(1, nodes, len(chords))) % nodes])
    count = len(tail)
    links = pd.DataFrame(
        {
            "from_node": tail,
            "to_node": head,
            "free_flow_time": rng.uniform(1, 10, count) * (rng.random(count) > 0.05),
            "capacity": rng.uniform(10, 60, count),
            "b": rng.uniform(0.1, 1, count),
            "power": rng.choice(powers, count),
        }
    )
    pairs = [(o, d, rng.uniform(1, 30)) for o in ring for d in ring if o != d and rng.random() < 0.3]
    return wardrop.Problem(links, trips(*pairs), **parts)


def two_modes(seed, potential):
    """The tables of two modes, which share one measure of the flow if they are to have a potential."""
    rng = np.random.default_rng(seed)
    modes = pd.DataFrame({"mode": ["car", "bus"], "share": [0.7, 0.3], "pce": [1, 2.5], "time_factor": [1, 1.4]})
    weights = pd.DataFrame({"mode": ["car", "bus"], "other_mode": ["bus", "car"], "weight": rng.uniform(0, 1.5, 2)})
    return {"modes": modes} if potential else {"modes": modes, "weights": weights}


def random_dynamic(seed, model, destinations=(0,), **parts):
    """A small two-way ring with chords, on which trips enter in windows."""
    rng = np.random.default_rng(seed)
    links = random_problem(seed, nodes=5, powers=(1, 2, 4, 4.7)).links[:13]
    links = links.assign(
        free_flow_time=rng.uniform(1, 3, len(links)).round(1), capacity=rng.uniform(100, 300, len(links))
    )
    rows = [(o, d, rng.uniform(3, 12), start := rng.integers(0, 3), start + 3) for o in (2, 3, 4) for d in destinations]
    demand = pd.DataFrame(rows, columns=["origin", "destination", "trips", "start", "end"])
    return wardrop.Problem(links, demand, **{"model": model, "step": 1, "horizon": 20, **parts})


def write(folder, **files):
    """Write files whose names have _ for their last dot, and return the folder."""
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / ".".join(name.rsplit("_", 1))).write_text(text, encoding="utf-8")
    return folder


ODD_IDS = ["007", "NA", "1e3", "=1+1", "@x", "-cmd|'a'!A0", "'=q", "<b>&", 'a "b", c', "# 5", "$x_$", "-12#0", "true"]


def odd_problem():
    links = pd.DataFrame({"link": ODD_IDS[1:], "from_node": ODD_IDS[:-1], "to_node": ODD_IDS[1:], "a0": 1.0, "a1": 0.1})
    nodes = pd.DataFrame({"node": ODD_IDS, "x": range(len(ODD_IDS)), "y": np.arange(len(ODD_IDS)) % 2})
    return wardrop.Problem(links, trips(("007", "true", 3), ("=1+1", "# 5", 1)), nodes=nodes, name='<script>"""\n$a_$')
