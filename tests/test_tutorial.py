"""The tutorial runs as a notebook, and gives the results that are saved in it."""

import nbformat
from nbclient import NotebookClient

from support import ROOT

TUTORIAL = ROOT / "docs" / "tutorial.ipynb"

# What the text says of the results, run as a last cell.
CLAIMS = """
assert exact.status == calmed.status == "optimal"
assert rough.status == "approximate" and verdict.passed and verdict.max_flow_error > 100
assert exact.table("paths").groupby(["origin", "destination"]).cost.agg(lambda cost: cost.max() - cost.min()).max() < 1e-9

links = wardrop.load("town").links.assign(toll=calmed.links.charge)
tolled = wardrop.solve("town", links=links, toll_factor=1)
assert abs(tolled.links.set_index("link").flow["high-street"] - 1000) < 1e-6
assert Path("results/report.html").exists()
"""


def tables_of_flows(notebook):
    """They are rounded, and hold neither times nor round-off, so they are the same on every machine."""
    texts = [
        output.get("data", {}).get("text/plain", "") for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    return [text.split() for text in texts if "volume_capacity_ratio" in text or "flow_change" in text]


def test_the_tutorial_runs_and_is_true(tmp_path):
    saved, notebook = nbformat.read(TUTORIAL, as_version=4), nbformat.read(TUTORIAL, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert len(tables_of_flows(saved)) == 2
    assert tables_of_flows(notebook) == tables_of_flows(saved)
