"""`tntp:NAME`: the networks of the Transportation Networks for Research collection, fetched once and kept."""

import hashlib
import logging
import os
import time
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

import wardrop.data
from wardrop.basics.checks import unknown
from wardrop.basics.errors import InputError
from wardrop.basics.run import log
from wardrop.formats import tntp
from wardrop.problem.cells import ids_in
from wardrop.problem.reading import PriorityJunctions, current_reading, warn
from wardrop.problem.table import Table

PREFIX = "tntp:"
COMMIT = "d1639b4ef218c17928ba573e806ddf8ba5e7ae6d"
_HOME = f"https://raw.githubusercontent.com/bstabler/TransportationNetworks/{COMMIT}"
_CREDIT = (
    "Transportation Networks for Research Core Team, Transportation Networks for Research, "
    f"github.com/bstabler/TransportationNetworks at {COMMIT[:7]}. For academic research, with credit."
)
_FACTORS = ("toll_factor", "distance_factor")
_PAUSES = (0.5, 2.0)  # seconds before each further try of a download
_PASSING = (408, 429, 500, 502, 503, 504)  # the HTTP statuses of a server that is busy or briefly down


@cache
def networks() -> dict[str, Any]:
    return tomllib.loads((Path(wardrop.data.__file__).parent / "collection.toml").read_text("utf-8"))


def read_case(case: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Problem` for a network's files, read as its notes say and with what was published with it."""
    import pooch

    wanted = case.removeprefix(PREFIX)
    name = next((name for name in networks() if _plain(name) == _plain(wanted)), None)
    if name is None:
        raise unknown("public network", wanted, networks())
    network = networks()[name]
    folder = Path(os.environ.get("WARDROP_CACHE") or pooch.os_cache("wardrop")) / "tntp" / name
    files = [_cached(name, folder / file, blob) for file, blob in network["files"].items()]
    parts = tntp.read_case(files[0], given)
    _note_costs(name)
    if network.get("first_of_repeated_links"):
        parts["links"] = _without_repeats(parts["links"])
    if "read_as" in network:
        current_reading().dialect = network["read_as"]
    optimum = (
        f" The published optimum of the case as it stands is {network['optimum']}." if "optimum" in network else ""
    )
    factors = {factor: network[factor] for factor in _FACTORS if factor in network}
    texts = {"name": PREFIX + name, "description": network.get("description", ""), "source": _CREDIT + optimum}
    return parts | texts | factors


def _note_costs(name: str) -> None:
    current_reading().times_hold_tolls = networks()[name].get("times_hold_tolls", False)
    if junctions := networks()[name].get("priority_junctions"):
        current_reading().junctions = PriorityJunctions(name, **junctions)


def _without_repeats(links: Table) -> Table:
    """The first link between each two nodes. Each keeps its row number as its id."""
    is_first = ~links.frame.duplicated(["from_node", "to_node"]).to_numpy()
    kept = links.select(is_first)
    return replace(kept, frame=kept.frame.assign(link=ids_in(pd.Series(is_first.nonzero()[0] + 1))))


def hint(file: Path, parts: Mapping[str, Any]) -> None:
    """Say what a local copy of a public network lacks."""
    for name, network in networks().items():
        if next(iter(network["files"])).lower() != file.name.lower():
            continue
        flags = [f"--{factor.replace('_', '-')} {network[factor]}" for factor in _FACTORS if factor in network]
        if flags and all(parts.get(factor) is None for factor in _FACTORS):
            warn("%s is published with cost factors that its files do not hold: add %s.", name, " ".join(flags))
        if network.get("first_of_repeated_links"):
            warn("%s: every link is kept. The network's notes drop the repeated ones, as %s does.", file, PREFIX + name)
        _note_costs(name)


def blob_id(data: bytes) -> str:
    """The hash by which the pinned commit names a file."""
    return hashlib.sha1(b"blob %d\0%b" % (len(data), data), usedforsecurity=False).hexdigest()


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def _download(url: str, target: Path, blob: str) -> None:
    import pooch

    pooch.HTTPDownloader(timeout=30)(url, str(target), None)
    if blob_id(target.read_bytes()) != blob:
        raise InputError(f"{url} does not have the hash of the published file, and was not kept. Try again later.")


def _may_pass(error: Exception) -> bool:
    """A lost connection or a damaged file may pass, but a file that the server does not have will not."""
    response = getattr(error, "response", None)
    return response is None or response.status_code in _PASSING


def _cached(name: str, file: Path, blob: str) -> Path:
    import pooch

    url = f"{os.environ.get('WARDROP_TNTP_URL', _HOME).rstrip('/')}/{name}/{file.name}"

    def download(url: str, target: str, _: object) -> None:
        log.info("Downloading %s", url, extra={"always": True})
        for pause in _PAUSES:
            try:
                return _download(url, Path(target), blob)
            except (OSError, InputError) as error:
                if not _may_pass(error):
                    raise
            time.sleep(pause)
            log.info("Trying %s again", url, extra={"always": True})
        return _download(url, Path(target), blob)

    pooch.get_logger().setLevel(logging.WARNING)
    try:
        pooch.retrieve(url, None, file.name, file.parent, downloader=download)
        if blob_id(file.read_bytes()) != blob:
            raise InputError(
                f"{file} does not have the hash of the published file. Delete it, to have it fetched again."
            )
    except OSError as error:  # which includes those of the network
        raise InputError(
            f"{url} could not be fetched ({type(error).__name__}). Put {', '.join(networks()[name]['files'])} from there "
            f"into {file.parent}, or set WARDROP_CACHE to another folder."
        ) from None
    return file
