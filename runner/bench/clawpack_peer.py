"""A hump of water between four walls, in Clawpack: the peer of the benchmark of muscl.

Usage: python clawpack_peer.py CELLS    (needs `pip install clawpack numpy`, and that gfortran)
Prints one JSON object: the seconds of the steps alone, and the depths at the end as [y][x] in one list.
"""

import contextlib
import json
import sys
import tempfile
import time

import numpy as np

with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # where the import opens a log
    from clawpack import pyclaw, riemann

UNTIL = 0.5


def solve(cells: int) -> tuple[float, np.ndarray]:
    """Splits the dimensions, which is Clawpack's fastest way to an error here."""
    solver = pyclaw.ClawSolver2D(riemann.shallow_roe_with_efix_2D)
    solver.limiters, solver.dimensional_split = pyclaw.limiters.tvd.MC, True
    solver.all_bcs, solver.dt_initial = pyclaw.BC.wall, 0.5 / cells
    domain = pyclaw.Domain([0, 0], [1, 1], [cells, cells])
    state = pyclaw.State(domain, 3)
    state.problem_data["grav"] = 1.0
    x, y = state.p_centers
    state.q[0], state.q[1:] = 1 + np.exp(-((x - 0.4) ** 2 + (y - 0.3) ** 2) / 0.01), 0
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    solver.dt = solver.dt_initial
    start = time.perf_counter()
    solver.evolve_to_time(solution, UNTIL)
    return time.perf_counter() - start, solution.q[0].T


if __name__ == "__main__":
    seconds, depths = solve(int(sys.argv[1]))
    print(json.dumps({"seconds": seconds, "depths": depths.ravel().tolist()}))
