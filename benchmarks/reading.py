"""How the time to read a case grows with its size, for each kind of file."""

import tempfile
from functools import partial
from pathlib import Path

import geopandas
import networkx
import numpy as np
import pandas as pd
import shapely
from harness import measure, show

import wardrop

TRIPS = {
    "long": "csv",
    "matrix": "csv",
    "TNTP": "tntp",
    "gzip": "csv.gz",
    "Parquet": "parquet",
    "Excel": "xlsx",
    "Excel matrix": "xlsx",
}
LINKS = ("csv", "xlsx", "parquet", "gpkg", "shp", "geojson", "networkx")


def ring(nodes):
    """A two-way ring."""
    ids = np.arange(1, nodes + 1)
    ends = {"from_node": np.append(ids, np.roll(ids, 1)), "to_node": np.append(np.roll(ids, 1), ids)}
    return pd.DataFrame({**ends, "fftt": 2, "capacity": 900})


def write_table(table, file):
    {".xlsx": table.to_excel, ".parquet": table.to_parquet}.get(file.suffix, table.to_csv)(file, index=False)


def trips_task(folder, kind, zones):
    """With trips between all the nodes."""
    ids = np.arange(1, zones + 1)
    matrix = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (zones, zones)).round(3), ids, ids)
    file = folder / f"{kind}.{TRIPS[kind]}"
    if "matrix" in kind:
        write_table(matrix.reset_index(names="origin"), file)
    elif kind == "TNTP":
        blocks = (f"Origin {o}\n" + " ".join(f"{d} : {t};" for d, t in row.items()) for o, row in matrix.iterrows())
        file.write_text("\n".join(blocks))
    else:
        write_table(matrix.stack().rename_axis(["origin", "destination"]).rename("trips").reset_index(), file)
    return partial(read_trips, ring(zones), file)


def links_task(folder, kind, count):
    links, file = ring(count // 2), folder / f"links.{kind}"
    if kind == "networkx":
        return partial(
            read_links, kind, networkx.from_pandas_edgelist(links, *links.columns[:2], True, networkx.DiGraph)
        )
    if kind in ("gpkg", "shp", "geojson"):
        x = links[["from_node", "to_node"]].to_numpy(dtype=float)
        geopandas.GeoDataFrame(links, geometry=shapely.linestrings(x, x % 7), crs=32619).to_file(file)
    else:
        write_table(links, file)
    return partial(read_links, kind, file)


def read_trips(links, file):
    return {"trips as": file.name.partition(".")[0], "rows": len(wardrop.load(links, demand=file).demand)}


def read_links(kind, case):
    demand = pd.DataFrame({"origin": [1], "destination": [2], "trips": [1]})
    return {"links as": kind, "rows": len(wardrop.load(case, demand=demand).links)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        show(measure(trips_task(Path(folder), kind, zones), repeats=1) for kind in TRIPS for zones in (316, 1000))
        show(measure(links_task(Path(folder), kind, count), repeats=1) for kind in LINKS for count in (10_000, 100_000))
