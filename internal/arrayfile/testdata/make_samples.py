"""Write the files in samples/ with NumPy, SciPy and pandas.

The files in set/, trajectory/ and state/ hold the same solution, each in another
way; read_test.go has its formula. Those in refused/ must give an error.
"""

import io
import os
from pathlib import Path

import numpy as np
import pandas as pd  # type: ignore[import-untyped]
import scipy.io  # type: ignore[import-untyped]

os.chdir(Path(__file__).parent / "samples")
for folder in ("set", "trajectory", "state", "refused"):
    Path(folder).mkdir(exist_ok=True)

x_closed = np.linspace(0, 2 * np.pi, 13)
x, t = x_closed[:-1], np.arange(5) / 10
closed = np.sin(x_closed - t[:, None] + 2 * np.arange(3)[:, None, None] + 0.5)
many = closed[..., :-1]  # [realization, time, x]
v = many[0]
state = v[0]

np.save("set/plain.npy", many)
np.save("set/float32-big-endian.npy", many.astype(">f4"))
np.save("set/fortran.npy", np.asfortranarray(many))
np.save("set/reversed-axes.npy", many.T)
np.save("set/x-before-time.npy", many.transpose(0, 2, 1))
np.save("set/channel.npy", many[..., None])
np.save("set/end-point.npy", closed)
np.savez("set/time-first.npz", u=many.transpose(1, 0, 2), t=t)
np.savez_compressed("set/compressed.npz", many)

np.save("trajectory/complex.npy", np.fft.ifft(np.fft.fft(v)))
np.save("trajectory/complex64-big-endian.npy", v.astype(">c8"))
np.save("trajectory/leading-axis.npy", v[None])
np.save("trajectory/transposed-end-point.npy", closed[0].T)
for version in (2, 3):
    with open(f"trajectory/version-{version}.npy", "wb") as file:
        np.lib.format.write_array(file, v, version=(version, 0))
np.savez("trajectory/several.npz", x=x, t=t, nu=0.1, u=v, name="wave", notes=np.array({"a": 1}))
grid_x, grid_t = np.meshgrid(x, t)
np.savez("trajectory/meshgrid.npz", X=grid_x, T=grid_t, U=v)
matlab = io.BytesIO()
scipy.io.savemat(matlab, {"x": x, "tt": t[:, None], "usol": v.T + 1e-9j})
np.savez("trajectory/from-matlab.npz", **scipy.io.loadmat(matlab))

np.savetxt("trajectory/savetxt.txt", v)
np.savetxt("trajectory/savetxt-comments.csv", v, delimiter=", ", header="A wave\nc = 1", footer="end")
np.savetxt("trajectory/savetxt-complex.txt", v + 0j)
np.savetxt("trajectory/time-column.csv", np.column_stack([t, v]), delimiter=",")
np.savetxt("trajectory/x-column.csv", np.column_stack([x, v.T]), delimiter=",")
np.savetxt("trajectory/x-row.csv", np.vstack([x, v]), delimiter=",")
np.savetxt("trajectory/both-coordinates.csv", np.block([[0, x], [t[:, None], v]]), delimiter=",")
np.savetxt("trajectory/end-point.csv", closed[0], delimiter=",")
np.savetxt("trajectory/time-column-end-point.csv", np.column_stack([t, closed[0]]), delimiter=",")
pd.DataFrame(v).to_csv("trajectory/pandas.csv")
pd.DataFrame(v).to_csv("trajectory/pandas-no-index.csv", index=False)
pd.DataFrame(v.T).to_csv("trajectory/pandas-transposed.csv")
pd.DataFrame(v.T).to_csv("trajectory/pandas-transposed-no-index.csv", index=False)
frame = pd.DataFrame(v, index=pd.Index(t, name="t"), columns=x)
frame.to_csv("trajectory/pandas-labelled.csv")
frame.reset_index().to_csv("trajectory/pandas-index-and-time.csv")
frame.to_csv("trajectory/excel-unicode.txt", sep="\t", decimal=",", encoding="utf-16", lineterminator="\r\n")
frame.to_csv("trajectory/quoted-decimal-commas.csv", decimal=",")
sheet = "Welle, c = 1;;;\n;;;\n" + frame.to_csv(sep=";", decimal=",").replace("\n", "\n;;;\n")
Path("trajectory/excel-german.csv").write_text(sheet, encoding="utf-8-sig", newline="\r\n")

np.save("state/plain.npy", state)
np.savez("state/with-x.npz", x=x, u0=state)
np.savetxt("state/column.txt", state)
np.savetxt("state/row.csv", state[None], delimiter=",")
np.savetxt("state/column-end-point.txt", closed[0, 0])
np.savetxt("state/two-columns.txt", np.column_stack([x, state]), header="x u")
np.savetxt("state/two-bare-columns.txt", np.column_stack([x, state]))
pd.Series(state).to_csv("state/series.csv")
pd.Series(state).to_csv("state/series-no-index.csv", index=False)
pd.Series(state, name="u").to_csv("state/decimal-commas.csv", index=False, sep=";", decimal=",")
pd.DataFrame({"x": x, "v": state}).to_csv("state/frame.csv")

spoilt = many.copy()
spoilt[2, 1, 7] = np.nan
np.save("refused/nan.npy", np.asfortranarray(spoilt))
np.savetxt("refused/nan.csv", spoilt[2], delimiter=",", header="title")
pd.DataFrame(spoilt[2]).to_csv("refused/gap.csv")
np.save("refused/imaginary.npy", v * (1 + 0.1j))
np.save("refused/square.npy", np.sin(x - x[:, None] / 10))
np.save("refused/time-first.npy", many.transpose(1, 0, 2))
np.save("refused/not-periodic.npy", np.cumsum(np.abs(closed[0]), axis=1))
np.save("refused/other-grid.npy", v[:, :10])
np.save("refused/four-axes.npy", np.stack([many, many]))
np.save("refused/empty.npy", v[:0])
np.save("refused/objects.npy", v.astype(object))
np.save("refused/records.npy", frame.rename(columns=str).to_records())
np.savez("refused/two-solutions.npz", exact=v, predicted=2 * v, t=t)
np.savez("refused/chebyshev.npz", u=v, x=-np.cos(x / 2))
pd.DataFrame({"t": grid_t.ravel(), "x": grid_x.ravel(), "v": v.ravel()}).to_csv("refused/long.csv", index=False)
with open("refused/appended.npy", "wb") as file:
    for row in v:
        np.save(file, row)
claim = io.BytesIO()
np.lib.format.write_array_header_1_0(claim, {"descr": "<f8", "fortran_order": False, "shape": (2**40, 2**40, 12)})
Path("refused/claims-too-much.npy").write_bytes(claim.getvalue() + v.tobytes())

np.save("int16.npy", np.arange(-6, 6, dtype=">i2"))
np.save("float16.npy", np.arange(-6, 6, dtype="f2"))
