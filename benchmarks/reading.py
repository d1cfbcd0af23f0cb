"""How the time to read a case grows with its size, for each kind of file."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import measure, show

import wardrop


def write(folder, kind, zones):
    """A two-way ring, with trips between all its nodes."""
    ring = np.arange(1, zones + 1)
    ends = {"from_node_id": np.append(ring, np.roll(ring, 1)), "to_node_id": np.append(np.roll(ring, 1), ring)}
    pd.DataFrame({**ends, "length": 1, "free_speed": 30, "capacity": 900}).to_csv(folder / "link.csv", index=False)
    matrix = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (zones, zones)).round(3), ring, ring)
    file = folder / f"{kind}.{'tntp' if kind == 'TNTP' else 'csv'}"
    if kind == "matrix":
        matrix.to_csv(file)
    elif kind == "long":
        matrix.stack().rename_axis(["origin", "destination"]).rename("trips").to_csv(file)
    else:
        blocks = (f"Origin {o}\n" + " ".join(f"{d} : {t};" for d, t in row.items()) for o, row in matrix.iterrows())
        file.write_text("\n".join(blocks))
    return file


def read(file):
    return {"trips as": file.stem, "rows": len(wardrop.load(file.parent, demand=file).demand)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        files = (write(Path(folder), kind, zones) for kind in ("long", "matrix", "TNTP") for zones in (316, 1000))
        show(measure(partial(read, file)) for file in files)
