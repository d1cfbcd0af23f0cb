"""Split a signal's green between two approaches, knowing that drivers will reroute: Dickson and Fisk's example."""

import pandas as pd

import wardrop

GREEN = 20  # seconds that the two approaches share


def delay(link, x):
    """The volume-delay function. `link.green` is the green of the northern approach, which has a bypass."""
    if link.link == "north":
        return 2 + x / link.green
    if link.link == "west":
        return 2 * x / (GREEN - link.green)
    return 2 * x


links = pd.DataFrame({"link": ["north", "bypass", "west"], "from_node": ["A", "A", "C"], "to_node": ["B", "B", "D"]})
trips = pd.DataFrame({"origin": ["A", "C"], "destination": ["B", "D"], "trips": 10})

if __name__ == "__main__":
    case = wardrop.Problem(links.assign(green=GREEN / 2), trips, vdf=delay)
    best = wardrop.design(case, {"column": "green", "lower": 1, "upper": GREEN - 1})
    green = best.table("decisions")["value"].item()
    print(f"{best.status}: {green:.4f} s of green for the north, total time {best.objective:.5f}")
    print(best.links[["link", "flow", "cost"]])
