"""A posterior's NetCDF file.

The file is the ArviZ tree plus a group ``bayescens``, which holds the arrays of the fit's record.
The root's attributes hold the rest, as plain text or JSON. Loading runs nothing that the file says.

Format 2 adds entry ages, causes, covariates and models other than a plain family. Format 3 adds the
default priors for late entry and for a share. Format 4 holds draws that were made elsewhere,
format 5 the particles of SMC and draws with importance ratios, and format 6 random effects and the
half-normal prior. Format 7 adds right truncation, running tests, spacings, and further families,
models and plans. A fit is written in the earliest format that can hold it, so that earlier releases
can open it. In any format, the record may name the time unit.
"""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayescens.errors import InputError
from bayescens.support.files import PathLike

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 7

_GROUP = "bayescens"
_ATTRIBUTES = ("family", "plan", "priors", "seed", "record")
#: The group's attribute for what `take_attributes` gives. A file need not have it.
_SET_ASIDE = "idata_attributes"


class Contents(NamedTuple):
    """What a file holds beside the ArviZ tree."""

    version: int
    attributes: dict[str, str]
    arrays: dict[str, np.ndarray]

    @property
    def checksum(self) -> str:
        """The SHA-256 of the attributes and the arrays."""
        digest = hashlib.sha256(json.dumps(self.attributes, sort_keys=True).encode())
        for name, values in sorted(self.arrays.items()):
            digest.update(f"{name}{values.shape}".encode() + values.astype("<f8").tobytes())
        return digest.hexdigest()


def write(path: PathLike, idata: xr.DataTree, contents: Contents) -> None:
    """Write a file atomically."""
    import xarray as xr

    from bayescens.storage.netcdf import take_attributes, write_tree

    tree = idata.copy()
    if _GROUP in tree:
        raise InputError(f"idata has an entry named {_GROUP!r}, which a file keeps for itself")
    set_aside = take_attributes(tree)
    header = {"format_version": contents.version, **contents.attributes}
    tree.attrs = header | {"checksum": contents.checksum}
    tree[_GROUP] = xr.Dataset(
        {name: ([f"{name}_{k}" for k in range(a.ndim)], a) for name, a in contents.arrays.items()},
        attrs={_SET_ASIDE: set_aside},
    )
    write_tree(tree, path)


def read(path: PathLike) -> tuple[xr.DataTree, Contents]:
    """Give a file's ArviZ tree and the rest, if they are whole and of a known version."""
    import xarray as xr

    from bayescens.storage.netcdf import restore_attributes

    if not (file := Path(path).expanduser()).is_file():
        raise InputError("there is no such file")
    try:
        with xr.open_datatree(file, engine="h5netcdf", phony_dims="sort") as opened:
            tree = opened.load()
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        raise InputError(f"it is damaged, or is not a NetCDF file ({error})") from error
    version = tree.attrs.get("format_version")
    if not isinstance(version, int | np.integer):
        raise InputError("it was not written by Posterior.save; try arviz.from_netcdf")
    if version > FORMAT_VERSION:
        raise InputError(
            f"its format version is {version}, which is newer than the {FORMAT_VERSION} that this "
            "bayescens reads; upgrade bayescens"
        )
    stored = tree[_GROUP].to_dataset() if _GROUP in tree else xr.Dataset()
    contents = Contents(
        int(version),
        {name: str(tree.attrs.get(name)) for name in _ATTRIBUTES},
        {str(name): variable.to_numpy() for name, variable in stored.items()},
    )
    if tree.attrs.get("checksum") != contents.checksum:
        raise InputError("it is damaged: its contents do not match their checksum")
    tree.attrs = {}
    restore_attributes(tree, stored.attrs.get(_SET_ASIDE, "[]"))
    del tree[_GROUP]
    return tree, contents
