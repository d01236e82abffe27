import unittest

import jax
import jax.numpy as jnp
import numpy as np
from test_models import changed, sample, scaled, wave

import coarsegrain as cg

jax.config.update("jax_disable_most_optimizations", True)  # compiling takes nearly all the time


class Jax(unittest.TestCase):
    def check_gradient(self, loss, at):
        """Against NumPy's value, and its central difference along one direction."""
        direction = jax.tree.map(lambda a: np.cos(np.arange(np.size(a))).reshape(np.shape(a)), at)
        ahead, behind = (loss(jax.tree.map(lambda a, d, h=h: a + h * d, at, direction), np) for h in (1e-7, -1e-7))
        with jax.enable_x64():
            value, gradient = jax.jit(jax.value_and_grad(lambda p: loss(p, jnp)))(at)
        slope = sum(jax.tree.leaves(jax.tree.map(np.vdot, gradient, direction)))
        np.testing.assert_allclose(value, loss(at, np), rtol=1e-10)
        np.testing.assert_allclose(slope, (ahead - behind) / 2e-7, rtol=1e-4)

    def test_gradient_through_adaptive_steps(self):
        m = cg.load(sample("2"))

        def loss(p, xp):
            last = m.with_weights(p["weights"]).solve(p["v"], 0.1, forcing=lambda x, t: p["a"] * xp.sin(x - t))
            return (last**4).sum()

        self.check_gradient(loss, {"v": wave(), "a": 0.3, "weights": m.weights})

    def test_gradient_through_learned_steps_between_walls(self):
        m = cg.load(sample("3-system"))

        def loss(p, xp):
            return (m.solve(p["q"], 0.06, every=0.02, given={"drag": p["drag"]}) ** 2).sum()

        self.check_gradient(loss, {"q": np.stack([1 + 0.1 * wave(), 0.1 * wave() + 0.01]), "drag": 0.4})

    def test_gradient_in_two_dimensions(self):
        m, shape = cg.load(sample("3-plane")), np.outer(wave(5), wave(7))

        def loss(p, xp):
            given = {"u": p["u"], "v": lambda x, y, t: 0.1 + 0.05 * xp.sin(9 * x + 7 * y)}
            return (m.with_weights(p["weights"]).solve(p["c"], 0.01, given=given) ** 2).sum()

        self.check_gradient(
            loss, {"c": 0.5 + 0.1 * shape + 0.01 * wave(7), "u": 0.3 + 0.1 * shape, "weights": m.weights}
        )

    def test_rejected_steps_stay_out_of_the_gradient(self):
        # The first try takes the root of a negative number. The solution is (sqrt(v) - t/2)².
        m = cg.load(changed(sample("1"), gives="rate", formula="-sqrt(v)", max_step=10.0, stable_step=10.0))
        solve = jax.value_and_grad(lambda v: m.solve(v * jnp.ones(1), 1.9, rtol=1e-5)[0])
        np.testing.assert_allclose(jax.jit(solve)(1.0), [0.05**2, 0.05], rtol=0.01)

    def test_single_precision_and_vmap(self):
        m, batch = cg.load(sample("3-step")), np.stack([wave(), -0.5 * wave()])
        got = jax.jit(jax.vmap(lambda v: m.solve(v, 1.1)))(batch)
        self.assertEqual(got.dtype, np.float32)
        np.testing.assert_allclose(got, m.solve(batch, 1.1), atol=1e-5)
        self.assertEqual(jax.eval_shape(m.stencils, batch)["subgrid"].weights.shape, (2, 32, 6))

    def test_trouble_shows_under_jit(self):
        wild = scaled(cg.load(sample("3-step")), 3)
        with self.assertWarns(cg.GuardWarning):
            jax.jit(lambda v: wild.solve(v, 0.2))(2 * wave())
            jax.effects_barrier()
        m = cg.load(changed(sample("1"), gives="rate", formula="v^2"))
        np.testing.assert_allclose(jax.jit(lambda v: m.solve(v, 1.5, every=0.5))(np.ones(1))[::3, 0], [1, np.nan])
        m = cg.load(sample("3-system"))
        self.assertTrue(np.isnan(jax.jit(lambda q: m.rate(q, given={"drag": 0}))(-np.ones((2, 4)))).all())
