"""Hands the arrays of a MATLAB, HDF5 or NetCDF file to python.go, through SciPy and h5py.

The arguments are the path, the format and the array that the user named. Each answer is a line of
JSON on descriptor 3. The first lists the arrays. Each line of standard input then asks for one, and
its answer is followed by the array in NumPy's format.
"""

from __future__ import annotations

import importlib.util
import io
import json
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, BinaryIO

Index = tuple[Any, ...]


@dataclass
class Variable:
    shape: tuple[int, ...] = ()
    # Gives the stored values at an index, or all of them for ().
    read: Callable[[Index], Any] | None = None
    kind: str = "other"  # or "numbers", or "text"
    why: str = "it holds neither numbers nor text"
    dims: list[str] = field(default_factory=list)
    attributes: Mapping[str, Any] = field(default_factory=dict)
    is_netcdf: bool = False
    # If the first axis runs over groups: the name of each, and how to find its own variable.
    groups: list[str] = field(default_factory=list)
    in_group: Callable[[str], Variable] | None = None


Variables = dict[str, Variable]


class Refusal(Exception):
    """Says in the user's terms why an array is not read."""


def kind_of(dtype: Any) -> str:
    if dtype.kind in "fiubc":
        return "numbers"
    return "text" if dtype.kind in "SU" else "other"


def text_of(value: Any) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def matlab_variables(path: str) -> Variables:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        return loadmat(path, variable_names=[name], appendmat=False)[name]

    def unpack(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
        if not hasattr(value, "flat"):
            yield name, Variable(why="it is sparse: save full(v)")
        elif value.dtype.names and value.size == 1:
            for member in value.dtype.names:
                yield from unpack(f"{name}/{member}", value.flat[0][member])
        elif value.dtype.kind == "O" and all(getattr(cell, "dtype", value.dtype).kind == "U" for cell in value.flat):
            yield name, Variable((value.size,), lambda _: ["".join(cell) for cell in value.flat], "text")
        else:
            yield name, Variable(value.shape, value.__getitem__, kind_of(value.dtype))

    def unread(name: str, shape: tuple[int, ...]) -> Variable:
        return Variable(shape, lambda index: load(name)[index], "numbers")

    found: Variables = {}
    for name, shape, kind in whosmat(path, appendmat=False):
        if re.fullmatch(r"double|single|logical|u?int\d+", kind):
            found[name] = unread(name, shape)
        elif kind in ("struct", "cell", "char", "sparse"):
            found.update(unpack(name, load(name)))
    return found


def netcdf3_variables(path: str) -> Variables:
    from scipy.io import netcdf_file

    file = netcdf_file(path, mmap=True, maskandscale=False)

    def variable(name: str) -> Variable:
        v = file.variables[name]
        # Each reading goes through the file, which so stays open.
        return Variable(
            v.data.shape,
            lambda index: file.variables[name].data[index],
            kind_of(v.data.dtype),
            dims=list(v.dimensions),
            attributes=v._attributes,
            is_netcdf=True,
        )

    return {name: variable(name) for name in file.variables}


LEADS_OUT = "its values lie in another file, which is not opened: name that file, or copy them into this one"


def hdf5_variables(path: str, is_matlab: bool, named: str) -> Variables:
    import h5py

    file = h5py.File(path, "r")
    is_netcdf = "_NCProperties" in file.attrs

    def walk(group: Any, above: tuple[Any, ...], names: Iterable[str] | None = None) -> Iterator[tuple[str, Variable]]:
        for name in group if names is None else names:
            link = group.get(name, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                yield name, Variable(why=LEADS_OUT)
            elif isinstance(link, h5py.SoftLink):  # whose path may pass through another file
                yield name, Variable(why=f"it is a link, which is not followed: name its target, {link.path}")
            elif isinstance(item := group[name], h5py.Dataset):
                if not text_of(item.attrs.get("NAME", "")).startswith("This is a netCDF dimension"):
                    yield name, from_matlab(item) if is_matlab else from_dataset(item)
            elif isinstance(item, h5py.Group) and item not in above and not name.startswith("#"):
                yield from ((f"{name}/{inner}", v) for inner, v in walk(item, (*above, item)))

    def from_dataset(data: Any) -> Variable:
        if data.is_virtual or data.external:
            return Variable(why=LEADS_OUT)
        if data.shape is None:
            return Variable()
        if set(data.dtype.names or ()) == {"real", "imag"}:
            return Variable(data.shape, lambda index: (z := data[index])["real"] + 1j * z["imag"], "numbers")
        dims = []
        for axis in data.dims:
            scales = [data] if data.is_scale and data.ndim == 1 else axis.values()
            dims.append(axis.label or ((scales[0].name or "").rpartition("/")[2] if scales else ""))
        kind = "text" if h5py.check_string_dtype(data.dtype) else kind_of(data.dtype)
        return Variable(data.shape, data.__getitem__, kind, dims=dims, attributes=data.attrs, is_netcdf=is_netcdf)

    def from_matlab(data: Any) -> Variable:
        """MATLAB stores the axes in reverse."""
        v, kind = from_dataset(data), text_of(data.attrs.get("MATLAB_class", "double"))
        if (read := v.read) is None:
            return v
        if kind == "char" and data.ndim == 2 and v.kind == "numbers":
            return Variable((data.shape[1],), lambda _: ["".join(map(chr, row)) for row in data[()].T], "text")
        if "MATLAB_empty" in data.attrs or not re.fullmatch(r"double|single|logical|u?int\d+", kind):
            return Variable()
        return Variable(v.shape[::-1], lambda index: read(index[::-1]).T, v.kind)

    def variables_of(name: str) -> Variables:
        return dict(walk(file[name], (file["/"], file[name])))

    def stacked(name: str, first: Variable) -> Variable:
        def in_group(group: str) -> Variable:
            own = variables_of(group).get(name, Variable(why="it is missing"))
            if own.kind == first.kind and own.shape != first.shape:
                return Variable(why=f"its shape is {own.shape}, but {first.shape} in group {groups[0]}")
            return own

        if first.kind != "numbers":
            return first
        dims = ["realization", *first.dims] if any(first.dims) else []
        return replace(first, shape=(len(groups), *first.shape), dims=dims, groups=groups, in_group=in_group)

    groups = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
    groups = [name for name in groups if file.get(name, getclass=True) is h5py.Group]
    if len(groups) < 2 or len({re.sub(r"\d+", "0", name) for name in groups}) > 1 or named.split("/")[0] in groups:
        return dict(walk(file, (file["/"],)))
    # Groups that differ by a number alone are realizations.
    groups.sort(key=lambda name: [int(number) for number in re.findall(r"\d+", name)])
    found = dict(walk(file, (file["/"],), sorted(set(file) - set(groups))))
    return found | {name: stacked(name, v) for name, v in variables_of(groups[0]).items()}


def within_group(found: Variables, named: str) -> tuple[Variables, str]:
    """Takes the names from the group or struct that the user's array is, or lies in, or that holds everything."""
    if named not in found and named.replace(".", "/") in found:  # as MATLAB writes it
        named = named.replace(".", "/")
    tops = {name.partition("/")[0] for name in found}
    if any(name.startswith(named + "/") for name in found):
        group, named = named, ""
    elif named in found:
        group, _, named = named.rpartition("/")
    elif len(tops) == 1 and not tops & found.keys() and "/" not in named:
        group = tops.pop()
    else:
        return found, named
    if not group:
        return found, named
    # What lies above the group may hold its coordinates.
    above = {
        name: v for name, v in found.items() if re.fullmatch(r"(grid/)?[^/]+", name) and sum(n > 1 for n in v.shape) < 2
    }
    inside = {name.removeprefix(group + "/"): v for name, v in found.items() if name.startswith(group + "/")}
    return within_group(above | inside, named)


def values_of(v: Variable, index: Index) -> tuple[Any, Any]:
    """Gives the values, and which are masked, by the conventions of CF and of NetCDF's guide."""
    import numpy as np

    if v.read is None or v.kind == "other":
        raise Refusal(v.why)
    stored = np.asarray(v.read(index))
    if v.kind == "text":
        if stored.dtype == "S1" and stored.ndim > 0:  # NetCDF's characters
            stored = np.array([b"".join(row) for row in stored.reshape(-1, stored.shape[-1])])
        return np.array([text_of(text).strip() for text in stored.flat], dtype=str), False

    def numbers(name: str) -> Any:
        given = np.ravel(v.attributes.get(name, []))
        if given.dtype.kind not in "fiu":
            raise Refusal(f"its attribute {name} is not a number")
        return given

    def as_stored(given: Any) -> Any:
        if stored.dtype.kind == "f":
            return given.astype(stored.dtype)
        return given.astype(np.int64) % 2 ** (8 * stored.itemsize) if is_unsigned else given

    fills = numbers("_FillValue")
    if v.is_netcdf and not fills.size:  # what was never written
        defaults = {
            "i2": -32767,
            "i4": -2147483647,
            "u2": 65535,
            "f4": 9.969209968386869e36,
            "f8": 9.969209968386869e36,
        }
        fills = np.ravel(defaults.get(stored.dtype.str[1:], []))
    if is_unsigned := stored.dtype.kind == "i" and text_of(v.attributes.get("_Unsigned", "")).lower() == "true":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    masked = np.isin(stored, as_stored(np.append(fills, numbers("missing_value"))))
    for low in as_stored(np.append(numbers("valid_min"), numbers("valid_range")[:1])):
        masked |= stored < low
    for high in as_stored(np.append(numbers("valid_max"), numbers("valid_range")[1:])):
        masked |= stored > high
    for scale in numbers("scale_factor")[:1]:
        stored = stored * np.float64(scale)
    for offset in numbers("add_offset")[:1]:
        stored = stored + np.float64(offset)
    if stored.dtype.char in "gG":  # long doubles, which differ between processors
        stored = stored.astype(complex if stored.dtype.kind == "c" else float)
    return stored, masked


def read(v: Variable, axis: int, picks: list[int] | None, is_coordinate: bool) -> Any:
    """Gives the whole array, or some places along one axis. A stacked coordinate is the same in every group."""
    import numpy as np

    def checked(own: Variable, index: Index, within: str, place: Callable[[list[int]], list[int]]) -> Any:
        try:
            values, masked = values_of(own, index)
        except Refusal as refusal:
            raise Refusal(f"{within}{refusal}") from None
        if own.kind == "numbers" and not is_coordinate:
            masked = masked | ~np.isfinite(values)
        if np.any(masked):
            at = [int(i) for i in np.unravel_index(np.argmax(masked), values.shape)]
            what = (
                "masked, as a fill value or out of its valid range"
                if np.isfinite(values[tuple(at)])
                else values[tuple(at)]
            )
            raise Refusal(f"{within}the value at {place(at)} is {what}, and no value may be missing")
        return values

    if v.in_group is not None:
        names = v.groups if picks is None else [v.groups[i] for i in picks]
        parts = [checked(v.in_group(name), (), f"in group {name}, ", list) for name in names]
        if not is_coordinate:
            return np.stack(parts)
        for i, name in enumerate(names):
            if not np.array_equal(parts[i], parts[0]):
                raise Refusal(
                    f"it differs between the groups {names[0]} and {name}: save all at the same points and times"
                )
        return parts[0]
    if picks is None:
        return checked(v, (), "", list)

    def run(first: int, count: int) -> Any:
        index = tuple(slice(first, first + count) if a == axis else slice(None) for a in range(len(v.shape)))
        return checked(v, index, "", lambda at: [i + first * (a == axis) for a, i in enumerate(at)])

    runs = np.split(np.array(picks), np.flatnonzero(np.diff(picks) != 1) + 1)
    return np.concatenate([run(int(numbers[0]), len(numbers)) for numbers in runs], axis)


def serve(out: BinaryIO, path: str, form: str, named: str) -> None:
    def answer(**message: Any) -> None:
        out.write(json.dumps(message).encode() + b"\n")

    def explain(error: Exception) -> str:
        if isinstance(error, MemoryError):
            return "it does not fit in memory"
        cause = str(error) or type(error).__name__
        return (
            cause
            if isinstance(error, Refusal)
            else f"{library} cannot read it, so it may be cut short or damaged: {cause}"
        )

    library = "h5py" if form in ("hdf5", "matlab-hdf5") else "scipy"
    if importlib.util.find_spec(library) is None:
        answer(missing=library, python=sys.executable)
        return
    try:
        import numpy as np

        importlib.import_module("scipy.io" if library == "scipy" else library)
    except Exception as error:
        answer(error=f"{sys.executable} cannot import {library}: {error}")
        return
    try:
        if library == "h5py":
            found = hdf5_variables(path, form == "matlab-hdf5", named)
        else:
            found = matlab_variables(path) if form == "matlab" else netcdf3_variables(path)
        found, named = within_group(found, named)
    except Exception as error:
        answer(error=explain(error))
        return
    listed = [dict(name=n, shape=v.shape, kind=v.kind, dims=v.dims, stacked=bool(v.groups)) for n, v in found.items()]
    answer(arrays=listed, named=named)
    out.flush()

    for line in sys.stdin:
        asked = json.loads(line)
        try:
            values = np.asarray(
                read(found[asked["name"]], asked["axis"], asked["picks"], asked["coordinate"]), order="C"
            )
        except Exception as error:
            answer(error=explain(error))
        else:
            header = io.BytesIO()
            np.lib.format.write_array_header_1_0(header, np.lib.format.header_data_from_array_1_0(values))
            answer(size=header.tell() + values.nbytes)
            out.write(header.getvalue())
            out.write(values.reshape(-1).view(np.uint8).data)
            del values
        out.flush()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with os.fdopen(3, "wb") as answers:
        serve(answers, *sys.argv[1:])
