import contextlib
import io
import math
import os
import random
import unittest
import warnings

import numpy as np
from support import KINDS, SAMPLES, exported, runner

import coarsegrain as cg
from coarsegrain._backend import NumPy
from coarsegrain._file import File
from coarsegrain._program import parse


def sample(name):
    return os.path.join(SAMPLES, f"format-{name}.npz")


def solved(path, *sets, until, every, flags):
    flags = ["--until", str(until), "--every", str(every), "--start", "0.5", *flags]
    runner("solve", path, "--engine", "native", "--out", "solved.npz", *flags, *(f"--set={s}" for s in sets))
    with np.load("solved.npz") as file:
        return dict(file)


def stacked(m, by_name):
    return np.stack([by_name[name] for name in m.fields], axis=-3 if m.dy else -2)


def wave(cells=32):
    return np.sin(2 * np.pi * np.arange(cells) / cells) + 0.3 * np.cos(6 * np.pi * np.arange(cells) / cells)


def scaled(m, factor):
    return m.with_weights({name: factor * w for name, w in m.weights.items()})


def changed(path, **arrays):
    with np.load(path) as file:
        np.savez("changed.npz", **{name: a for name, a in (dict(file) | arrays).items() if a is not None})
    return "changed.npz"


class Case(unittest.TestCase):
    def agree(self, path, sets=(), until=0.05, every=0.022, flags=(), **options):
        m = cg.load(path)
        if m.time_step is None:
            sets, options["rtol"] = [*sets, "evaluation.rtol=1e-7"], 1e-7
        solution = solved(path, *sets, until=until, every=every, flags=flags)
        want, start = stacked(m, solution), {name: solution[name][0] for name in m.fields}
        np.testing.assert_allclose(m.positions(want.shape[-1]), solution["x"], atol=1e-12)
        if m.dy:
            np.testing.assert_allclose(m.positions(want.shape[-2], "y"), solution["y"], atol=1e-12)

        def miss(model):
            return abs(stacked(m, model.solve(start, until, every=every, start=0.5, **options)) - want).max()

        with warnings.catch_warnings():
            warnings.simplefilter("error", cg.GuardWarning)
            gap = miss(m)
        print(f"{os.path.basename(path)} differs from solve by {gap:.1e}")
        self.assertLess(gap, 1e-5)
        with warnings.catch_warnings(), contextlib.suppress(cg.DivergedError):
            warnings.simplefilter("ignore", cg.GuardWarning)
            self.assertGreater(miss(scaled(m, 0)), 10 * gap)


class Agreement(Case):
    def test_every_kind_of_equation_and_model(self):
        for kind in sorted(KINDS.keys() - {"interpolation"}):
            sets, options = [], {}
            if kind == "walls":
                sets, options = ["equation.random.drag=0.7"], {"given": {"drag": 0.7}, "forcing": {"hu": 0.25}}
            elif kind == "channel":
                options = {"forcing": {"hv": lambda x, y, t: 0.25 * np.sin(2 * np.pi * x) * y}}
            elif "equation" not in KINDS[kind]:
                sets = ["equation.initial=sin(x)", "equation.forcing=sin(2*x - 9*t)"]
                options = {"forcing": lambda x, t: np.sin(2 * x - 9 * t)}
            with self.subTest(kind):
                self.agree(exported(kind), sets, **options)


class Formats(Case):
    def test_each_released_one(self):
        for name in "1", "2", "3-step":
            with self.subTest(name):
                self.agree(sample(name), ["equation.initial=sin(x)", "equation.forcing=none"], until=1.5, every=0.5)
        self.agree(sample("3"), ["equation.forcing=none"])
        self.agree(sample("3-system"), ["equation.random.drag=0.3"], given={"drag": 0.3})

    def test_fewer_cells_than_ghosts(self):
        np.savez("short.npz", h=[1, 1.1, 1.05], hu=[0.02, 0.05, -0.03])
        self.agree(sample("3-system"), ["equation.random.drag=0.3"], flags=["--initial=short.npz"], given={"drag": 0.3})

    def test_a_plane_takes_arrays_of_its_shape(self):
        m, c = cg.load(sample("3-plane")), 0.5 + 0.2 * np.outer(wave(5), wave(7))
        both = m.rate(np.stack([c, c]), given={"u": wave(5)[:, None], "v": lambda x, y, t: 0.1})
        np.testing.assert_allclose(both[1], m.rate(c, given={"u": np.outer(wave(5), np.ones(7)), "v": 0.1}), atol=1e-12)
        with self.assertRaisesRegex(ValueError, r"u has shape \(7, 5\), and a field is"):
            m.rate(c, given={"u": c.T, "v": 0})
        with self.assertRaisesRegex(ValueError, "real values along x and y"):
            m.rate(c[0], given={"u": 0, "v": 0})

    def test_refusals(self):
        system = sample("3-system")
        operands = np.load(system)["formula_operands"]
        for want, path, arrays in [
            ("in format 4, and this version of Coarsegrain reads up to 3", sample("1"), {"format_version": 4}),
            ("'dx' has shape", sample("1"), {"dx": [0.1, 0.1]}),
            ("damaged", system, {"dy": 0.1}),
            ("not a model", sample("1"), {"format": None}),
            ("plain arrays", sample("1"), {"formula": np.array([print], object)}),
            ("no array 'bias_1'", sample("1"), {"bias_1": None}),
            ("'kernel_1' has shape", sample("1"), {"kernel_1": np.zeros((5, 3, 16))}),
            ("not finite", sample("1"), {"input_scale": np.nan}),
            ("'swish' is unknown", sample("1"), {"activation": "swish"}),
            ("'__import__', which is no quantity", sample("1"), {"formula": "__import__('os').mkdir('ran')"}),
            ("'.' in place of", sample("1"), {"formula": "v.real"}),
            ("nested too deeply", sample("1"), {"formula": "(" * 5000 + "v"}),
            ("'load', which is no operation", system, {"formula_operations": ["load"] * len(operands)}),
            ("cannot take there", system, {"formula_operands": operands[::-1]}),
        ]:
            with self.subTest(want), self.assertRaisesRegex(ValueError, "changed.npz: .*" + want):
                cg.load(changed(path, **arrays))
        self.assertFalse(os.path.exists("ran"))

    def test_a_damaged_file_is_refused_or_runs(self):
        rng, loaded = random.Random(0), 0
        files = [dict(np.load(sample(name))) for name in ("2", "3-step", "3-system")]
        for _ in range(int(os.environ.get("FUZZ_RUNS", 100))):
            arrays = dict(rng.choice(files))
            name, stream = rng.choice(sorted(arrays)), io.BytesIO()
            a = arrays[name].copy()
            if a.size and a.dtype.kind != "U":
                a.flat[rng.randrange(a.size)] = rng.choice([-1, 0, 1, 2, 7, 40])
            arrays[name] = rng.choice([a, a, a.ravel()[1:], a.T, a.ravel()[:0], rng.choice(list(arrays.values()))])
            np.savez(stream, **arrays)
            content = bytearray(stream.getvalue())
            if rng.random() < 0.2:
                content[rng.randrange(len(content))] = rng.randrange(256)
            try:
                m = cg.Model(File(io.BytesIO(content)))
            except ValueError:
                continue
            loaded += 1
            with self.subTest(name), np.errstate(all="ignore"):
                try:
                    m.rate(dict.fromkeys(m.fields, 2 + wave()), given=dict.fromkeys(m.coefficients, 0.5))
                except ValueError as error:
                    self.assertIn(" in cell ", str(error))
        self.assertGreater(loaded, 10)

    def test_formulas_bind_as_in_mathematics(self):
        for text, want in {
            "-v^2 + 2^3^2": 503,
            "v - 1 - 1 + v/3/2": 1.5,
            "(-2)^v*(v - 1e-01)": -23.2,
            "v^(-1)*pi": math.pi / 3,
            "if(v <= 3, min(v, 2), 7) + if(v <= 2, 7, max(v, 1.5e+01))": 17,
            "sech(v) + atan(v)*erf(0.5)": 1 / math.cosh(3) + math.atan(3) * math.erf(0.5),
        }.items():
            self.assertAlmostEqual(parse(text, ["v"]).run(NumPy(), [np.float64(3)])[0], want, msg=text)


class Use(unittest.TestCase):
    def test_a_batch_is_its_members(self):
        m = cg.load(sample("3-system"))
        batch, drag = np.stack([[1 + a * wave(), 0.1 * wave()] for a in (0.1, 0.2)]), np.array([[0.1], [0.9]])
        together = m.solve(batch, 0.05, given={"drag": drag})
        for n in 0, 1:
            np.testing.assert_allclose(together[n], m.solve(batch[n], 0.05, given={"drag": drag[n, 0]}), atol=1e-13)

    def test_a_uniform_flow_follows_its_drag(self):
        m = cg.load(changed(sample("3-system"), halo=None, end_odd=None))
        last = m.solve([[1] * 5, [0.3] * 5], 1, given={"drag": lambda x, t: t})
        np.testing.assert_allclose(last[1], 0.3 * math.exp(-0.5), atol=1e-5)

    def test_the_rate_is_that_of_a_learned_step(self):
        m = cg.load(sample("3-step"))
        v, force = wave(), 0.2 * np.roll(wave(), 5)
        np.testing.assert_allclose(v + m.time_step * m.rate(v, forcing=force), m.solve(v, m.time_step, forcing=force))

    def test_stencils_give_the_rate_and_keep_their_order(self):
        m, v = cg.load(sample("1")), wave()
        stencils = m.stencils(v)
        q = {
            name: s.constant + (s.weights * np.stack([np.roll(v, -k) for k in s.offsets], axis=1)).sum(axis=1)
            for name, s in stencils.items()
        }
        flux = q["v"] ** 2 / 2 - 0.01 * q["v_x"]
        np.testing.assert_allclose((flux - np.roll(flux, -1)) / m.dx, m.rate(v), atol=1e-12)
        np.testing.assert_allclose(stencils["v"].weights.sum(axis=1), 1)
        np.testing.assert_allclose(stencils["v_x"].weights @ (stencils["v_x"].offsets + 0.5) * m.dx, 1)
        self.assertGreater(stencils["v"].weights.std(axis=0).min(), 1e-3)

        m = cg.load(sample("3-system"))
        weights = m.stencils([1 + 0.1 * v, 0 * v], given={"drag": 0})["_face_u"].weights
        np.testing.assert_allclose(weights.sum(axis=2), [np.array(m.variables) == "u"] * 33, atol=1e-12)

    def test_interpolation(self):
        m = cg.load(exported("interpolation"))
        np.testing.assert_allclose(scaled(m, 0).interpolate(wave()), wave(128), atol=0.02)
        np.testing.assert_array_equal(m.interpolate(wave())[::4], wave())
        self.assertGreater(abs(m.interpolate(wave()) - scaled(m, 0).interpolate(wave())).max(), 1e-4)
        with self.assertRaisesRegex(ValueError, "does not step in time"):
            m.solve(wave(), 1)

    def test_a_step_that_the_guard_would_retake_is_reported(self):
        for name, state, given in ("3-step", 2 * wave(), {}), ("3-system", [[1] * 16, [0] * 8 + [2] * 8], {"drag": 0}):
            m = scaled(cg.load(sample(name)), 3)
            with self.subTest(name), self.assertWarnsRegex(cg.GuardWarning, "step at t = 2 left"):
                m.solve(state, m.time_step, start=2, given=given)

    def test_a_blow_up_is_an_error(self):
        m = cg.load(changed(sample("1"), gives="rate", formula="v^2"))
        np.testing.assert_allclose(m.solve(np.ones(4), 0.5, rtol=1e-6), 2, rtol=1e-5)
        with self.assertRaises(cg.DivergedError) as caught:
            m.solve(np.ones(4), 2, every=0.3)
        self.assertAlmostEqual(caught.exception.time, 1.2)

    def test_bad_arguments(self):
        plain, water, v, drag = cg.load(sample("1")), cg.load(sample("3-system")), np.ones(8), {"drag": 0}
        for want, call in {
            "drag was random in training": lambda: water.solve([v, v], 1),
            "no coefficient 'nu', but": lambda: water.solve([v, v], 1, given={"nu": 1}),
            "h is not positive in cell 0": lambda: water.solve([-v, v], 1, given=drag),
            r"must be \[..., field, cell\]": lambda: water.solve(np.ones((8, 2)), 1, given=drag),
            "the model's fields are": lambda: water.solve({"h": v, "u": v}, 1, given=drag),
            "the forcing must be a dict": lambda: water.solve([v, v], 1, given=drag, forcing=1),
            "no field 'u' to force": lambda: water.solve([v, v], 1, given=drag, forcing={"u": 1}),
            "a learned step has no rtol": lambda: water.solve([v, v], 1, given=drag, rtol=0.1),
            "the forcing has 3 values along x, and there are 8": lambda: plain.solve(v, 1, forcing=v[:3]),
            "v is not finite in cell 1": lambda: plain.solve([0, np.nan], 1),
            "a state has real values": lambda: plain.solve(1j * v, 1),
            "until must be a time": lambda: plain.solve(v, -1),
            "every must be a positive time": lambda: plain.solve(v, 1, every=0),
            "does not interpolate": lambda: plain.interpolate(v),
            "the model takes": lambda: plain.with_weights({}),
        }.items():
            with self.subTest(want), self.assertRaisesRegex(ValueError, want):
                call()
