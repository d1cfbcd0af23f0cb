"""Table 1 of Chen, Zhou and Zhu: Frank-Wolfe beside FWN at each ε, with the true gap at which each stopped."""

from harness import network, show

import wardrop


def row(name, problem, epsilon):
    cells = {"case": name, "ε": epsilon}
    for label, options in (("FW", {"l2": 0}), ("FWN", {})):
        runs = [wardrop.solve(problem, method="fwn", options={"epsilon": epsilon, **options}) for _ in range(5)]
        cells[f"{label} iterations"] = runs[0].details["iterations"]
        cells[f"{label} rounds"] = runs[0].details["shortest_path_rounds"]
        cells[f"{label} ms"] = 1000 * sorted(run.seconds for run in runs)[2]
        cells[f"{label} gap"] = f"{runs[0].relative_gap:.1e}"
    return cells


if __name__ == "__main__":
    problems = {"mixed-city": wardrop.load("mixed-city"), "SiouxFalls": wardrop.load(network("SiouxFalls"))}
    show(row(name, problem, epsilon) for name, problem in problems.items() for epsilon in (0.05, 0.03, 0.02, 0.01))
