"""A model as an .nl file, with its names in the .row and .col files beside it.

The comment that ends the first line of the .nl file holds the digests of all three.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path

from wardrop.formats.ownership import Destination, Earlier, content_of, digest

SUFFIXES = (".nl", ".row", ".col")
_KIND = "model"
_MARK = "; wardrop "
# Version 0.1.0 wrote no digests. Its files are told by the name of the model, which Pyomo puts in that comment.
_MODEL_NAMES = ("beckmann", "optimal control", "dynamic system optimum", "dynamic user optimum")


def check_model(file: Path, inputs: Iterable[Path]) -> None:
    _destination(file, inputs).check(_names(file))


def write_model(file: Path, texts: Mapping[str, str], inputs: Iterable[Path]) -> None:
    """`texts` holds the contents of each file by its suffix."""
    first, _, rest = texts[".nl"].partition("\n")
    digests = " ".join(digest(texts[suffix]) for suffix in SUFFIXES)
    marked = [f"{first}{_MARK}{digests}\n{rest}", texts[".row"], texts[".col"]]
    _destination(file, inputs).write(dict(zip(_names(file), marked, strict=True)))


def _names(file: Path) -> list[str]:
    return [file.with_suffix(suffix).name for suffix in SUFFIXES]


def _destination(file: Path, inputs: Iterable[Path]) -> Destination:
    return Destination(file.parent, _KIND, _earlier(file), frozenset(inputs))


def _earlier(file: Path) -> Earlier:
    model, rows, columns = (content_of(file.with_suffix(suffix)) for suffix in SUFFIXES)
    first, _, rest = model.partition(b"\n")
    heading, is_marked, digests = first.partition(_MARK.encode())
    try:
        if is_marked:
            found = [digest(content) for content in (heading + b"\n" + rest, rows, columns)]
            is_intact = [now == written for now, written in zip(found, digests.decode().split(), strict=True)]
        elif heading.decode().partition("# problem ")[2].strip().strip("'") in _MODEL_NAMES:
            variables, constraints, objectives = map(int, rest.split(maxsplit=3)[:3])
            is_intact = [True, rows.count(b"\n") == constraints + objectives, columns.count(b"\n") == variables]
        else:
            return Earlier()
    except ValueError:
        return Earlier()
    return Earlier(_KIND, dict(zip(_names(file), is_intact, strict=True)))
