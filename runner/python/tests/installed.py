"""Holds only where pip has installed the package: scripts/test-install.sh runs it."""

import importlib.metadata
import os
import pathlib
import subprocess
import sys
import unittest

import h5py
import numpy as np
from test_models import Agreement  # noqa: F401 (which is to run here too)

import coarsegrain as cg


class Installed(unittest.TestCase):
    def test_the_package_is_the_environments_and_is_typed(self):
        self.assertTrue(cg.__file__.startswith(sys.prefix))
        self.assertIn("coarsegrain/py.typed", map(str, importlib.metadata.files("coarsegrain")))

    def test_the_command_reads_hdf5_by_this_python(self):
        def runner(*arguments):
            return subprocess.run([os.path.join(sys.prefix, "bin/runner"), *arguments], capture_output=True, text=True)

        self.assertNotIn("PYTHON", os.environ)
        self.assertEqual(runner("sweep", "nowhere.yaml").returncode, 2)
        x, t = np.arange(64) * 2 * np.pi / 64, np.arange(11) * 0.1
        with h5py.File("waves.h5", "w") as file:
            file["v"] = np.sin(x - t[:, None] + np.arange(5)[:, None, None])
        pathlib.Path("waves.yaml").write_text(
            "{equation: {flux: v, length: 2*pi, points: 64}, data: {file: waves.h5, interval: 0.1},"
            " variant: weno, resample_factor: 2}"
        )
        swept = runner("sweep", "waves.yaml")
        self.assertEqual(swept.returncode, 0, swept.stderr)
        self.assertLess(cg.query("SELECT mae FROM best").mae[0], 1e-3)
        self.assertLess(cg.sweep("waves.yaml", "again.db", progress=False).mae[0], 1e-3)
