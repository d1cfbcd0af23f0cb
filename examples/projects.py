"""Choose among a few projects under a budget. Each is built or not, so every affordable set gets an exact solve."""

from itertools import combinations

import pandas as pd

import wardrop

BUDGET = 50
PROJECTS = pd.DataFrame(
    {"link": [3, 6, 11, 12], "added_capacity": [20, 11, 15, 15], "cost": [25, 30, 15, 20]},
    index=["widen 2-5", "widen 5-7", "widen 7-3", "widen 7-4"],
)


def total_time(case, names):
    added = PROJECTS.loc[list(names)].groupby("link")["added_capacity"].sum()
    links = case.links
    links["capacity"] += links["link"].map(added).fillna(0)
    solution = wardrop.solve(case, links=links)
    assert solution.status == "optimal"
    return solution.links["flow"] @ solution.links["cost"]


if __name__ == "__main__":
    case = wardrop.load("nine-node")
    sets = [names for size in range(len(PROJECTS) + 1) for names in combinations(PROJECTS.index, size)]
    rows = [
        {"projects": " and ".join(names) or "none", "cost": cost, "total_time": total_time(case, names)}
        for names in sets
        if (cost := PROJECTS.loc[list(names), "cost"].sum()) <= BUDGET
    ]
    ranking = pd.DataFrame(rows).sort_values("total_time", ignore_index=True)
    print(ranking)
    print("Best:", ranking["projects"][0])
