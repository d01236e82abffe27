"""Writes MATLAB, HDF5 and NetCDF files into the working folder, for python_test.go."""

import h5py
import netCDF4
import numpy as np
import scipy.io

x, t = np.arange(12) * 2 * np.pi / 12, np.arange(5) / 10


def wave(realization):
    return np.sin(x - t[:, None] + 2 * realization + 0.5)


v = np.stack([wave(r) for r in range(3)])


def hdf5(name, arrays, **options):
    with h5py.File(name, "w", **options) as f:
        for path, values in arrays.items():
            f[path] = values


def netcdf(name, dims, values, form="NETCDF4", coordinates=(), dtype="f8", fill=None, **attributes):
    with netCDF4.Dataset(name, "w", format=form) as f:
        for dim, length in zip(dims, values.shape, strict=True):
            f.createDimension(dim, length)
        for dim, along in dict(coordinates).items():
            f.createVariable(dim, str if along.dtype == object else "f8", dim)[:] = along
        u = f.createVariable("u", dtype, dims, fill_value=fill, zlib=True)
        u.setncatts(attributes)
        u[:] = values


# MATLAB, as the data of physics-informed networks are, and in a struct.
scipy.io.savemat("pinn.mat", {"x": x[:, None], "tt": t, "usol": v[0].T + 1e-17j, "nu": 0.1, "note": "a run"})
scipy.io.savemat("struct.mat", {"run": {"x": x, "t": t, "u": v.T, "w": 0 * v.T}}, do_compression=True)
hdf5("v73.mat", {"x": x[None], "t": t[None], "u": v.T, "#refs#/a": v}, userblock_size=512)
with open("v73.mat", "r+b") as f:
    f.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64")

# PDEBench's three layouts.
longer = np.arange(6) / 10
with h5py.File("tensor.h5", "w", userblock_size=1024) as f:
    f.create_dataset("tensor", data=v.astype(">f4"), compression="lzf")
    f["x-coordinate"], f["t-coordinate"] = x, longer
hdf5("gas.h5", {"density": v + 2, "Vx": v, "pressure": v + 3, "x-coordinate": x, "t-coordinate": longer})
groups = {}
for r, name in enumerate(["8", "9", "10"]):
    groups |= {f"{name}/data": v[r, :, :, None, None], f"{name}/grid/x": x, f"{name}/grid/y": [0], f"{name}/grid/t": t}
hdf5("groups.h5", groups, libver="latest")
hdf5("two-fields.h5", groups | {f"{n}/data": np.stack([v[r] + 1, v[r]], -1) for r, n in enumerate(["8", "9", "10"])})
hdf5("other-times.h5", groups | {"10/grid/t": 2 * t})
hdf5("plane.h5", {"u": np.ones((5, 12, 7)), "x": x, "t": t, "y": np.arange(7)})

# Only the names tell these axes apart.
order = ("position", "time", "member")
netcdf("named.nc", order, np.stack([wave(r) for r in range(5)]).T, coordinates={"time": t})
coordinates = {"time": t, "distance": x, "sample": np.arange(3)}
netcdf("classic.nc", ("time", "sample", "distance"), v.swapaxes(0, 1), "NETCDF3_CLASSIC", coordinates)
rtx = ("sample", "time", "x")
netcdf("packed.nc", rtx, v, "NETCDF3_64BIT_OFFSET", dtype="i4", scale_factor=1e-8, add_offset=5.0)
netcdf("unsigned.nc", rtx, np.round((v + 1.01) / 5e-10).astype("u4").view("i4"), dtype="i4")
with netCDF4.Dataset("unsigned.nc", "a") as f:
    f["u"].setncatts({"scale_factor": 5e-10, "add_offset": -1.01, "_Unsigned": "true"})
names = {"variable": np.array(["b", "a"], dtype=object)}
netcdf("fields.nc", ("variable", *rtx), np.stack([v + 1, v]), coordinates=names)
netcdf("map.nc", ("time", "lat", "x"), v.swapaxes(0, 1))
gap = np.ma.array(v, mask=np.arange(v.size).reshape(v.shape) == 60 + 2 * 12 + 7)
netcdf("filled.nc", rtx, gap, "NETCDF3_CLASSIC", dtype="i2", fill=-9, scale_factor=1e-4)
netcdf("unwritten.nc", rtx, gap, dtype="f4")
netcdf("range.nc", rtx, gap.filled(-2), valid_range=[-1, 1])

# Planes, whose values tell their places as [realization, time, y, x].
plane = sum(worth * i for worth, i in zip((1000, 1, 10000, 10), np.indices((3, 4, 6, 5)), strict=True))
grid = {"x": np.arange(5.0), "y": np.arange(6) / 2, "t": np.arange(4.0)}
scipy.io.savemat("plane.mat", grid | {"u": plane.T})
netcdf("plane.nc", ("x", "run", "y", "t"), plane.transpose(3, 0, 2, 1), coordinates=grid)
netcdf("volume.nc", ("t", "z", "y", "x"), plane)
groups = {f"{r}/grid/{name}": along for r in range(3) for name, along in grid.items()}
hdf5("plane-groups.h5", groups | {f"{r}/data": plane[r].swapaxes(1, 2)[..., None] for r in range(3)})
hdf5("plane-vast.h5", grid)
with h5py.File("plane-vast.h5", "a") as f:
    f.create_dataset("u", (10**9, 4, 6, 5), "f8", chunks=(1, 4, 6, 5))[:3] = plane

# Each of these leads to another file.
v.tofile("raw")
with h5py.File("links.h5", "w") as f:
    f["link"], f["folder"] = h5py.ExternalLink("gas.h5", "Vx"), h5py.ExternalLink("gas.h5", "/")
    f["soft"], f["loop/back"] = h5py.SoftLink("/folder/Vx"), f["/"]
    f.create_dataset("external", v.shape, "f8", external=[("raw", 0, v.nbytes)])
    layout = h5py.VirtualLayout(v.shape, "f8")
    layout[:] = h5py.VirtualSource("gas.h5", "Vx", v.shape)
    f.create_virtual_dataset("virtual", layout)

# It holds 4.8 TB of NaN, but for three realizations.
with h5py.File("vast.h5", "w") as f:
    u = f.create_dataset("u", (5, 10**10, 12), "f8", chunks=(5, 1, 12), fillvalue=np.nan)
    u[:, 0], u[:, 1], u[:, 9 * 10**9] = v
    f["t"] = t

for whole, cut in {"gas.h5": "cut.h5", "pinn.mat": "cut.mat"}.items():
    with open(whole, "rb") as source, open(cut, "wb") as f:
        f.write(source.read()[:700])
