"""The netCDF file that holds a saved fit: named arrays, and a description in JSON.

The format is a promise to every later release. To change what is stored, raise `FORMAT_VERSION`,
add a step to migrations.py, and write new fixtures beside the old ones.
"""

import hashlib
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy import sparse

from bayescr._version import __version__
from bayescr.errors import DataError
from bayescr.likelihoods.arrays import blocks
from bayescr.saving.migrations import MIGRATIONS
from bayescr.saving.paths import Location, write_file
from bayescr.saving.schema import SPARSE, Field, facts_of, from_facts

FORMAT, FORMAT_VERSION = "bayescr fit", 3
_ROOT = "/bayescr"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_WORTH_COMPRESSING = 2000  # values; a compressed variable has a few kilobytes of overhead


@dataclass
class Group:
    """One netCDF group. `facts` are JSON values, so the user's names never name a variable."""

    facts: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, Any] = field(default_factory=dict)  # of xr.Variable
    groups: dict[str, Self] = field(default_factory=dict)

    def put(self, owner: Any, fields: Sequence[Field]) -> Self:
        """Add these facts and arrays of `owner`, leaving out any array that is None."""
        self.facts |= facts_of(owner, fields)
        for name, attribute, dims in fields:
            if not isinstance(dims, tuple):
                continue
            if sparse.issparse(values := getattr(owner, attribute)):
                entries = type(self)({"shape": values.shape})
                self.groups[name] = entries.put(values.tocoo(), SPARSE)
            elif values is not None:
                self.arrays[name] = xr.Variable(dims, values)
        return self

    def get(self, fields: Sequence[Field]) -> dict[str, Any]:
        """By attribute: these facts, and those of these arrays that were stored."""
        found = from_facts(self.facts, fields)
        for name, attribute, _ in (x for x in fields if isinstance(x.dims, tuple)):
            if name in self.arrays:
                found[attribute] = self[name]
            elif entries := self.groups.get(name):
                at, shape = (entries["row"], entries["col"]), tuple(entries.facts["shape"])
                found[attribute] = sparse.csr_array((entries["data"], at), shape)
        return found

    def __getitem__(self, name: str) -> Any:
        return self.arrays[name].to_numpy()


def write(path: Location, root: Group, for_arviz: Mapping[str, xr.Dataset]) -> None:
    """`for_arviz` are further groups, for other programs: `read` ignores them."""
    datasets = dict(_datasets(root, _ROOT))
    stamp = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "bayescr_version": __version__,
        "sha256": _digest(datasets),
    }
    datasets |= {f"/{name}": dataset for name, dataset in for_arviz.items()}
    encoding = {
        group: {
            name: {"zlib": True, "complevel": 1}
            for name, values in dataset.data_vars.items()
            if values.size >= _WORTH_COMPRESSING
        }
        for group, dataset in datasets.items()
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=stamp), **datasets})
    tree.to_netcdf(content := io.BytesIO(), engine="h5netcdf", encoding=encoding)
    write_file(path, content.getvalue())


def read(path: Location) -> Group:
    """The contents of a file, checked and brought up to the current format."""
    file = Path(path).expanduser()
    try:
        with file.open("rb") as stream:
            is_netcdf = stream.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE
    except OSError as error:
        raise DataError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    if not is_netcdf:
        raise _foreign(path)
    try:
        version, datasets = _checked_contents(file)
        root = _group(datasets, _ROOT)
    except DataError:
        raise
    except Exception as error:  # HDF5 reports damage under many types.
        raise damaged(path) from error
    for earlier in range(version, FORMAT_VERSION):
        root = MIGRATIONS[earlier](root)
    return root


def _checked_contents(file: Path) -> tuple[int, dict[str, xr.Dataset]]:
    import h5py

    with h5py.File(file, "r") as opened:
        stamp = {name: _plain(value) for name, value in opened.attrs.items()}
    if stamp.get("format") != FORMAT:
        raise _foreign(file)
    version = int(stamp["format_version"])
    if version > FORMAT_VERSION:
        raise DataError(
            f"{file} was saved by bayescr {stamp.get('bayescr_version')} in format {version}, and "
            f"this is bayescr {__version__}, which reads up to {FORMAT_VERSION}. Upgrade bayescr."
        )
    with xr.open_datatree(file, engine="h5netcdf") as tree:
        datasets = {node.path: node.to_dataset().load() for node in tree[_ROOT].subtree}
    if version < 1 or _digest(datasets) != stamp["sha256"]:
        raise damaged(file)
    return version, datasets


def _plain(attribute: Any) -> Any:
    value = (
        attribute.item() if np.size(attribute) == 1 and hasattr(attribute, "item") else attribute
    )
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _datasets(group: Group, path: str) -> Iterator[tuple[str, xr.Dataset]]:
    yield path, xr.Dataset(group.arrays, attrs={"facts": json.dumps(group.facts)})
    for name, child in group.groups.items():
        yield from _datasets(child, f"{path}/{name}")


def _group(datasets: Mapping[str, xr.Dataset], path: str) -> Group:
    children = [name.rpartition("/") for name in datasets]
    return Group(
        json.loads(datasets[path].attrs["facts"]),
        {str(name): values for name, values in datasets[path].variables.items()},
        {
            name: _group(datasets, f"{path}/{name}")
            for parent, _, name in children
            if parent == path
        },
    )


def _digest(datasets: Mapping[str, xr.Dataset]) -> str:
    """HDF5 does not notice a changed byte in an array, which would become a wrong number."""
    digest = hashlib.sha256()
    for path, dataset in sorted(datasets.items()):
        digest.update(f"{path}{dataset.attrs['facts']}".encode())
        for name in sorted(map(str, dataset.variables)):
            digest.update(f"{name}{dataset[name].shape}".encode())
            flat = dataset[name].to_numpy().ravel()
            for values in (flat[part].astype("<f8") for part in blocks(len(flat))):
                digest.update(np.where(np.isnan(values), np.nan, values).tobytes())
    return digest.hexdigest()


def _foreign(path: Location) -> DataError:
    return DataError(f"{path} is not a fit saved by bayescr. Load a file that save() wrote.")


def damaged(path: Location) -> DataError:
    return DataError(f"{path} is cut off or damaged. Copy it again, or fit and save once more.")
