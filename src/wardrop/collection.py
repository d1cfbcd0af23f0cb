"""`tntp:NAME`: the networks of the Transportation Networks for Research collection, fetched once and kept."""

import hashlib
import logging
import os
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import wardrop.data
from wardrop.basics.checks import unknown
from wardrop.basics.errors import InputError
from wardrop.basics.run import log
from wardrop.problem.reading import warn

PREFIX = "tntp:"
COMMIT = "d1639b4ef218c17928ba573e806ddf8ba5e7ae6d"
_HOME = f"https://raw.githubusercontent.com/bstabler/TransportationNetworks/{COMMIT}"
_CREDIT = (
    "Transportation Networks for Research Core Team, Transportation Networks for Research, "
    f"github.com/bstabler/TransportationNetworks at {COMMIT[:7]}. For academic research, with credit."
)
_FACTORS = ("toll_factor", "distance_factor")
_ASYMMETRIC = "%s is published with asymmetric junction costs that its files do not hold. Only its BPR functions count."


@cache
def networks() -> dict[str, Any]:
    return tomllib.loads((Path(wardrop.data.__file__).parent / "collection.toml").read_text("utf-8"))


def fetch(case: str) -> tuple[Path, dict[str, Any]]:
    """The network's file on this machine, and what was published with it as arguments of `Problem`."""
    import pooch

    wanted = case.removeprefix(PREFIX)
    name = next((name for name in networks() if _plain(name) == _plain(wanted)), None)
    if name is None:
        raise unknown("public network", wanted, networks())
    network = networks()[name]
    folder = Path(os.environ.get("WARDROP_CACHE") or pooch.os_cache("wardrop")) / "tntp" / name
    files = [_cached(name, folder / file, blob) for file, blob in network["files"].items()]
    if "Asymmetric" in name:
        warn(_ASYMMETRIC, name)
    optimum = (
        f" The published optimum of the case as it stands is {network['optimum']}." if "optimum" in network else ""
    )
    factors = {factor: network[factor] for factor in _FACTORS if factor in network}
    return files[0], {"name": PREFIX + name, "source": _CREDIT + optimum, **factors}


def hint(file: Path, parts: Mapping[str, Any]) -> None:
    """Say what a local copy of a public network lacks."""
    for name, network in networks().items():
        if next(iter(network["files"])).lower() != file.name.lower():
            continue
        flags = [f"--{factor.replace('_', '-')} {network[factor]}" for factor in _FACTORS if factor in network]
        if flags and all(parts.get(factor) is None for factor in _FACTORS):
            warn("%s is published with cost factors that its files do not hold: add %s.", name, " ".join(flags))
        if "Asymmetric" in name:
            warn(_ASYMMETRIC, name)


def blob_id(data: bytes) -> str:
    """The hash by which the pinned commit names a file."""
    return hashlib.sha1(b"blob %d\0%b" % (len(data), data), usedforsecurity=False).hexdigest()


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def _cached(name: str, file: Path, blob: str) -> Path:
    import pooch

    url = f"{os.environ.get('WARDROP_TNTP_URL', _HOME).rstrip('/')}/{name}/{file.name}"

    def download(url: str, target: str, _: object) -> None:
        log.info("Downloading %s", url, extra={"always": True})
        pooch.HTTPDownloader(timeout=30)(url, target, None)
        if blob_id(Path(target).read_bytes()) != blob:
            raise InputError(f"{url} does not have the hash of the published file, and was not kept. Try again later.")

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
