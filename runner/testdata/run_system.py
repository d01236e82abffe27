"""Runs the exported model of a system in NumPy, as the file's array "about" says, with no guard."""

import math

import numpy as np

FUNCTIONS = "add subtract multiply divide negative power minimum maximum abs sign sqrt exp log"
FUNCTIONS += " sin cos tan sinh cosh tanh arctan"
OPERATIONS = {name: getattr(np, name) for name in FUNCTIONS.split()} | {
    "if": lambda a, b, then, otherwise: np.where(a <= b, then, otherwise),
    "sech": lambda a: 1 / np.cosh(a),
    "erf": np.vectorize(math.erf),
}
ACTIVATIONS = {
    "relu": lambda z: np.maximum(z, 0),
    "tanh": np.tanh,
    "gelu": lambda z: z / 2 * (1 + np.tanh(np.sqrt(2 / np.pi) * (z + 0.044715 * z**3))),
}


def run(m, program, arguments):
    """Takes and returns [row, cell]."""
    values, cells = list(arguments), len(arguments[0])
    steps = (m[f"{program}_{part}"] for part in ("operations", "operands", "constants"))
    for name, operands, constant in zip(*steps, strict=True):
        inputs = [values[k] for k in operands if k >= 0]
        values.append(OPERATIONS[name](*inputs) if inputs else np.full(cells, constant))
    return np.array([values[k] for k in m[f"{program}_results"]]).reshape(-1, cells)


def coefficients(m, cells, t, random):
    """Returns their means over each cell. The dict random has a number for each random name."""
    factor = m["resample_factor"]
    x = m["origin"] + (np.arange(cells * factor) + 0.5 * ("halo" in m)) * m["dx"] / factor
    known = {"x": x, "t": t} | random
    fine = run(m, "coefficient", [known[name] + 0 * x for name in m["coefficient_arguments"]])
    return fine.reshape(-1, cells, factor).mean(axis=2)


def extend(m, rows):
    """Adds the ghost cells, which must be no more than the cells."""
    fields, inside = len(m["fields"]), (rows, rows[:, ::-1])
    ghosts = []
    for e, own in enumerate(inside):
        image, span = own[:, : m["halo"]], 2 * np.arange(m["halo"]) + 1
        g = (m["end_constant"][e] + m["end_factor"][e] * own[m["end_row"][e], 0])[:, None]
        of_fields = np.where(m["end_odd"][e][:, None], 2 * g - image[:fields], image[:fields] + span * m["dx"] * g)
        a, b = own[fields:, :1] - own[fields:, 1:2], own[fields:, 1:2] - own[fields:, 2:3]
        step = np.where(a * b > 0, np.sign(a) * np.minimum(abs(a), abs(b)), 0)
        ghosts.append(np.vstack([of_fields, image[fields:] + span * step]))
    return np.hstack([ghosts[0][:, ::-1], rows, ghosts[1]])


def around(a, offsets):
    """Turns [row, cell] into [row, offset, cell]."""
    return np.stack([np.roll(a, -k, axis=1) for k in offsets], axis=1)


def rate(m, q, c, force):
    """Returns q_t without the forcing, which only the network of a learned step looks at."""
    (fields, cells), halo, size = q.shape, int(m.get("halo", 0)), m["size"][:, None]
    rows = (np.vstack([q, c]) - m["level"][:, None]) / size
    variables = run(m, "variable", extend(m, rows) if halo else rows)
    if m["layers"] == 0:
        z = m["z"][:, None]
    else:
        z = run(m, "input", np.vstack([variables, np.roll(variables, 1, axis=1)]))
        if m["kernel_0"].shape[1] > len(z):
            z = np.vstack([z, np.pad(force / size[:fields] * m["time_step"], ((0, 0), (halo, halo)))])
    for n in range(m["layers"]):
        w = m[f"kernel_{n}"]
        z = ACTIVATIONS[str(m["activation"])](z) if n else z
        z = np.einsum("itc,tio->oc", around(z, np.arange(len(w)) - len(w) // 2), w) + m[f"bias_{n}"][:, None]
    p = around(variables[: m["stencils"].shape[1]], m["offsets"])
    quantities = np.tensordot(m["stencils"], p)
    np.add.at(
        quantities, m["term_quantities"], z * (np.tensordot(m["term_stencils"], p) + m["term_constants"][:, None])
    )
    faces = np.take(quantities, np.arange(halo, halo + cells + 1), axis=1, mode="wrap")
    result = np.zeros_like(q)
    for f, gives, values in zip(m["formula_fields"], m["gives"], run(m, "formula", faces), strict=True):
        for e in range(2 if halo and gives == "flux" else 0):
            values[-e] = m["end_flux"][e, f] if m["end_closed"][e, f] else values[-e]
        result[f] += -np.diff(values) / m["dx"] if gives == "flux" else values[:-1]
    return result * size[:fields]


def step(m, q, t, dt, force, random):
    """Takes the learned step, which dt must then be, or else a midpoint step."""
    c = coefficients(m, q.shape[1], t + dt / 2, random)
    first = 0 if "time_step" in m else rate(m, q, coefficients(m, q.shape[1], t, random), force)
    return q + dt * (rate(m, q + dt / 2 * (first + force), c, force) + force)
