import contextlib
import io
import os
import pathlib
import signal
import subprocess
import sys
import unittest

import numpy as np
from support import TINY

import coarsegrain as cg

ENDLESS = TINY | {"name": "endless", "training": {"steps": 10**8, "batch_points": 256}}


class Commands(unittest.TestCase):
    def test_a_dict_and_a_file_give_their_own_rows(self):
        spec = TINY | {"variant": ("weno", "coefficients"), "resample_factor": np.array([2, 4]), "seeds": range(2)}
        with contextlib.redirect_stderr(io.StringIO()) as log:
            best = cg.sweep(spec, pathlib.Path("a b.db"), engine="native", retry_failed=True)
        self.assertIn("[6/6 trials", log.getvalue())
        self.assertEqual(sorted(zip(best.resample_factor, best.seeds, strict=True)), [(2, 1), (2, 2), (4, 1), (4, 2)])
        self.assertEqual([best[name].dtype.kind for name in ("mae", "time_step", "diverged")], ["f", "f", "i"])

        pathlib.Path("-mine.yaml").write_text("name: Zoë's\nequation: {base: burgers, points: 64}\nvariant: weno")
        with contextlib.redirect_stderr(io.StringIO()) as log:
            other = cg.sweep("-mine.yaml", "a b.db", set={"evaluation": TINY["evaluation"]}, progress=False)
        self.assertEqual(list(other.study), ["Zoë's"])
        self.assertNotIn("trial", log.getvalue())

        rows = cg.query("SELECT '0012' AS id, 2.0 AS x, mae FROM best WHERE study = 'study'", "a b.db")
        self.assertEqual((rows.id[0], rows.x.dtype.kind, list(rows.mae)), ("0012", "f", list(best.mae)))
        self.assertEqual(list(cg.query("SELECT mae, seed FROM best WHERE 0", "a b.db")), ["mae", "seed"])
        with self.assertRaisesRegex(cg.InputError, "no such column: mea"):
            cg.query("SELECT mea FROM best", "a b.db")

    def test_bad_input(self):
        for want, call in {
            r'^unknown key "stencl" \(did you mean': lambda: cg.sweep(TINY | {"stencl": {"size": 4}}),
            "^nowhere.yaml is neither": lambda: cg.sweep("nowhere.yaml"),
            "^unknown flag: --engin$": lambda: cg.sweep(TINY, engin="xla"),
            "cannot hold the complex": lambda: cg.sweep({"seeds": 1j}),
            "none.db": lambda: cg.query("SELECT 1", "none.db"),
        }.items():
            with self.subTest(want), self.assertRaisesRegex(cg.InputError, want):
                call()

    def test_a_failed_trial_is_an_error(self):
        equation = {"flux": "-0.1*v_x", "source": "v^2", "initial": "30 + sin(x)", "length": "2*pi", "points": 32}
        spec = {"equation": equation, "variant": "polynomial-1", "evaluation": TINY["evaluation"]}
        with self.assertRaisesRegex(cg.RunnerError, r"1 trial failed .*\n.*(blow|blew|diverge)") as caught:
            cg.sweep(spec, "failed.db", progress=False)
        self.assertNotIsInstance(caught.exception, cg.InputError)

    def assert_stopped_with_a_checkpoint(self, db):
        self.assertEqual(list(cg.query("SELECT status FROM trials", db).status), ["pending"])
        self.assertEqual(len(cg.query("SELECT model_id FROM checkpoints", db)), 1)

    def test_ctrl_c_on_a_terminal(self):
        ours, theirs = os.openpty()
        program = f"import coarsegrain; coarsegrain.sweep({ENDLESS!r}, 'terminal.db', engine='native')"
        environment = os.environ | {"COLUMNS": "200"}
        with subprocess.Popen(
            [sys.executable, "-c", program], stderr=theirs, process_group=0, env=environment
        ) as python:
            os.close(theirs)
            shown = b""
            while shown.count(b", validation ") < 2:
                shown += os.read(ours, 999)
            os.killpg(python.pid, signal.SIGINT)
        os.close(ours)
        self.assertEqual(python.returncode, -signal.SIGINT)
        self.assert_stopped_with_a_checkpoint("terminal.db")

    def test_a_notebook_has_one_bar_and_a_stop_button(self):
        from jupyter_client.manager import start_new_kernel

        os.environ |= dict.fromkeys(["IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"], os.getcwd())
        manager, client = start_new_kernel(stderr=subprocess.DEVNULL)
        self.addCleanup(manager.shutdown_kernel, now=True)
        self.addCleanup(client.stop_channels)
        bars = []

        def watch(message):
            if message["msg_type"].endswith("display_data"):
                bars.append((message["msg_type"], message["content"]["data"]["text/html"]))
                if sum(": loss " in html for _, html in bars) == 2 and ": loss " in bars[-1][1]:
                    manager.interrupt_kernel()

        cell = f"import coarsegrain; coarsegrain.sweep({ENDLESS!r}, 'notebook.db', engine='native')"
        reply = client.execute_interactive(cell, output_hook=watch, timeout=120)
        self.assertEqual(reply["content"]["ename"], "KeyboardInterrupt")
        self.assertEqual([kind for kind, _ in bars].count("display_data"), 1)
        self.assertRegex(bars[-1][1], "<progress .* stopped")
        self.assert_stopped_with_a_checkpoint("notebook.db")
