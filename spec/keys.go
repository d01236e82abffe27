package spec

import (
	"slices"
	"strings"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/optimizer"
	"coarsegrain/registry/stencil"
	"coarsegrain/registry/variant"
)

// keys is every setting of a spec. Checks, defaults, ids, the JSON Schema and
// the table in docs/studies.md all come from it, so a new setting is a field of
// Config and a row here. Rows are resolved in order: one may read those above.
var keys = numbered(slices.Concat([]*key{
	{
		path: "equation.base", help: "the built-in equation to start from",
		kind: oneOf(equation.Names()...), then: (*draft).startEquation,
	},
	{
		path: "equation.name", help: "what results call the equation",
		kind: words, label: true, byDefault: "the base's, else `custom`",
		field: func(c *Config) any { return &c.Equation.Name },
	},
}, axisKeys(&key{
	path: "equation.flux", help: "J in v_t + J_x = S + F, for the one field v",
	kind: optionalFormula, zeroName: none, byDefault: "the base's, else `none`",
}, func(e *equation.Definition) [2]*string { return [2]*string{&e.Flux, &e.FluxY} }), []*key{
	{
		path: "equation.source", help: "S, for the one field v",
		kind: optionalFormula, zeroName: none, byDefault: "the base's, else `none`",
		field: func(c *Config) any { return &c.Equation.Source },
	},
	fieldsKey(),
}, fieldKeys(), []*key{
	mapKey(&key{
		path: "equation.parameters.NAME", help: "a number that expressions use by name",
		kind: anyNumber, byDefault: "the base's",
	}, func(e *equation.Definition) *map[string]float64 { return &e.Parameters }),
	mapKey(&key{
		path: "equation.let.NAME", help: "an expression that others use by name",
		kind: formula, byDefault: "the base's",
	}, func(e *equation.Definition) *map[string]string { return &e.Let }),
}, speedKeys(), []*key{
	{
		path: "equation.positive", help: "the fields and `let`s that must stay above 0",
		kind: nameList, zeroName: none, byDefault: "the base's, else `none`",
		load: func(e *equation.Definition, _ string) any {
			return strings.Join(slices.Sorted(slices.Values(e.Positive)), ",")
		},
		store: func(e *equation.Definition, _ string, names any) {
			if e.Positive = nil; names != none {
				e.Positive = strings.Split(names.(string), ",")
			}
		},
	},
}, drawKeys(), axisKeys(&key{
	path: "equation.length", help: "the length of the domain",
	kind: between(1e-30, 1e30), byDefault: "the base's",
}, func(e *equation.Definition) [2]*float64 { return [2]*float64{&e.Length, &e.LengthY} }), axisKeys(&key{
	path: "equation.origin", help: "where the domain starts",
	kind: anyNumber, byDefault: "0",
}, func(e *equation.Definition) [2]*float64 { return [2]*float64{&e.Origin, &e.OriginY} }), axisKeys(&key{
	path: "equation.points", help: "the points of the fine grid",
	kind: count(equation.MinPoints, maxPoints), byDefault: "the base's",
}, func(e *equation.Definition) [2]*int { return [2]*int{&e.Points, &e.PointsY} }), boundaryKeys(), signalKeys(initial), []*key{startKey()}, signalKeys(forcing), []*key{
	{
		path: "equation.warmup", help: "time integrated before snapshots and rollouts start",
		kind: nonNegative, byDefault: "the base's, else 0", used: withoutFile,
		field: func(c *Config) any { return &c.Equation.Warmup },
	},
	{
		path: "equation.solver", help: "the method for exact solutions",
		kind: oneOf(exact.Names()...), then: (*draft).finishEquation,
		byDefault: "the base's, else the one that [suits the equation](method.md#exact-solutions)",
		field:     func(c *Config) any { return &c.Equation.Solver },
	},

	{
		path: "resample_factor", help: "fine points to a coarse cell; it divides `equation.points`",
		kind: count(1, maxPoints), fallback: 8,
		field: func(c *Config) any { return &c.ResampleFactor },
	},
	{
		path: "variant", help: "the baseline or the kind of model; `runner list` shows them",
		kind: oneOf(variantNames(func(variant.Variant) bool { return true })...), fallback: "constrained-coefficients",
		field: func(c *Config) any { return &c.Variant },
		then:  (*draft).lookUpVariant,
	},
	{
		path: "discretization", help: "whether coarse values are cell means or point values",
		kind:     oneOf(string(stencil.FiniteVolume), string(stencil.FiniteDifference)),
		fallback: string(stencil.FiniteVolume), then: (*draft).subsampleToInterpolate,
		field: func(c *Config) any { return &c.Discretization },
	},
	{
		path: "godunov", help: "the true Godunov flux, or the paper's rule",
		kind: oneOf("exact", "paper"), fallback: "exact",
		used:  func(d *draft) bool { return d.variant.Godunov },
		field: func(c *Config) any { return &c.Godunov },
	},
	{
		path: "time_step", help: "`adaptive`, or the length of one learned step, or `auto` to take that from the equation and the grid",
		kind: timeStep, zeroName: adaptiveStep, derive: (*draft).defaultTimeStep, byDefault: "`auto` for `subgrid-flux`, for several fields and in 2D, else `adaptive`",
		used:  func(d *draft) bool { return isLearned(d) && rollsOut(d) },
		field: func(c *Config) any { return &c.TimeStep },
	},
	{
		path: "stencil.size", help: "the points of a learned stencil; finite differences raise an even size by one",
		kind: count(1, stencil.MaxSize), fallback: 6, derive: onPlane(4, when(learnsSmoothStep, 8, 6)), then: (*draft).centreStencil,
		byDefault: "6; 8 with a learned step and the spectral solver; 4 in 2D",
		used:      func(d *draft) bool { return d.variant.UsesStencil() },
		field:     func(c *Config) any { return &c.Stencil.Size },
	},
	{
		path: "stencil.accuracy_order", help: "the order of accuracy that constrained stencils keep",
		kind: count(1, stencil.MaxSize), fallback: 1,
		used:  func(d *draft) bool { return d.variant.Constrained() },
		field: func(c *Config) any { return &c.Stencil.AccuracyOrder },
	},
	{
		path: "network.layers", help: "convolutions, the last included",
		kind: count(1, 256), used: hasNetwork, fallback: 3, derive: onPlane(5, when(learnsStep, 4, 3)), byDefault: "3; 4 with a learned step; 5 in 2D",
		field: func(c *Config) any { return &c.Network.Layers },
	},
	{
		path: "network.filters", help: "channels between layers",
		kind: count(1, 4096), used: hasHiddenLayers, fallback: 32, derive: onPlane(24, when(learnsOneStep, 16, 32)), byDefault: "32; 16 with a learned step, unless a random name acts after the start; 24 in 2D",
		field: func(c *Config) any { return &c.Network.Filters },
	},
	{
		path: "network.kernel", help: "the width of each convolution",
		kind: oddCount(255), fallback: 5, derive: when(isPlane, 3, 5), byDefault: "5; 3 in 2D", used: hasNetwork,
		field: func(c *Config) any { return &c.Network.Kernel },
	},
	{
		path: "network.activation", help: "the function between layers",
		kind: oneOf(variant.Activations()...), used: hasHiddenLayers, fallback: variant.ReLU, derive: when(learnsSmoothStep, variant.GELU, variant.ReLU),
		byDefault: "`relu`; `gelu` with a learned step and the spectral solver",
		field:     func(c *Config) any { return &c.Network.Activation },
	},
	{
		path: "loss.name", help: "what training matches",
		kind: oneOf(loss.Names()...), used: isLearned, derive: (*draft).defaultLoss,
		byDefault: "`time-derivative`; `step` with a learned step; `integrated` for constant stencils on base `burgers`; `interpolation` for that variant",
		field:     func(c *Config) any { return &c.Loss.Name },
	},
	{
		path: "loss.steps", help: "the midpoint steps of `integrated`",
		kind: count(1, 4096), fallback: 8, used: isIntegrated,
		field: func(c *Config) any { return &c.Loss.Steps },
	},
	{
		path: "loss.dt", help: "the time step of `integrated`",
		kind: positive, used: isIntegrated, derive: (*draft).defaultLossStep, byDefault: "by the equation",
		field: func(c *Config) any { return &c.Loss.Dt },
	},
	{
		path: "loss.absolute", help: "count absolute errors, and not their squares",
		kind: yesOrNo, used: isLearned, fallback: false, derive: func(d *draft) any { return learnsStep(d) || isThorough(d) },
		byDefault: "with a learned step, and for a network on your own equation",
		field:     func(c *Config) any { return &c.Loss.Absolute },
	},
	{
		path: "seeds", help: "a count n for seeds 0 to n-1, or a list of seeds",
		kind: seedCount, byDefault: "1",
	},

	{
		path: "data.file", help: "your own fine solutions, as a NumPy, MATLAB, HDF5, NetCDF or CSV file",
		kind: dataFile, label: true, used: hasFile,
		field: func(c *Config) any { return &c.Data.File },
		then:  func(d *draft) { d.Data.FileHash = d.point[keyFile.index].digest },
	},
	{
		path: "data.array", help: "which array of the file, or which group; or several, as `a, b`, for the fields in `data.fields`",
		kind: words, used: hasFile, byDefault: "found from the shapes",
		field: func(c *Config) any { return &c.Data.Array },
	},
	{
		path: "data.axes", help: "the file's axes in order, such as `[x, time]`",
		kind: axisOrder, used: hasFile, byDefault: "found from the shape",
		field: func(c *Config) any { return &c.Data.Axes },
	},
	{
		path: "data.fields", help: "the names along the file's axis of fields, in order, such as `[h, hu]`",
		kind: nameOrder, used: hasFile, byDefault: "each field has an array or a column of its name",
		field: func(c *Config) any { return &c.Data.Fields },
	},
	{
		path: "data.duration", help: "the time over which snapshots are spread, closest at the start; 0 takes them `data.interval` apart",
		kind: nonNegative, derive: (*draft).defaultDataDuration, byDefault: "for your own equation `evaluation.duration`, unless `data.interval` is set",
		used:  func(d *draft) bool { return takesSnapshots(d) && withoutFile(d) },
		field: func(c *Config) any { return &c.Data.Duration },
	},
	{
		path: "data.realizations", help: "exact solutions, of which 80% train and 20% validate",
		kind: count(1, 1e7), used: takesSnapshots, derive: dataCount(1000, 250, 80), byDefault: "1000; 250 with a `data.duration`; 80 in 2D; all of a file",
		field: func(c *Config) any { return &c.Data.Realizations },
	},
	{
		path: "data.snapshots", help: "snapshots of each exact solution",
		kind: count(1, 1e7), used: takesSnapshots, derive: (*draft).defaultSnapshots, byDefault: "10; 40 with a `data.duration`, or 400 if nothing is random; 20 or 200 in 2D; all of a file",
		field: func(c *Config) any { return &c.Data.Snapshots },
	},
	{
		path: "data.interval", help: "the time between snapshots, or a file's time step",
		kind: positive, fallback: 1.0,
		used:  func(d *draft) bool { return takesSnapshots(d) && d.Data.Duration == 0 || hasFile(d) },
		field: func(c *Config) any { return &c.Data.Interval },
	},
	{
		path: "data.domain_scale", help: "how many times longer than the equation's domain the training solutions are",
		kind: count(1, 1e6), fallback: 1, implied: 1,
		used:  func(d *draft) bool { return takesSnapshots(d) && withoutFile(d) },
		field: func(c *Config) any { return &c.Data.DomainScale },
	},
	{
		path: "data.seed", help: "seeds the random signals of training",
		kind: count(0, maxSeed), fallback: 0,
		used:  func(d *draft) bool { return takesSnapshots(d) && withoutFile(d) },
		field: func(c *Config) any { return &c.Data.Seed },
	},
	{
		path: "data.labels", help: "the scheme that labels snapshots on the fine grid",
		kind:   oneOf(variantNames(func(v variant.Variant) bool { return v.HasRate() })...),
		derive: (*draft).defaultLabels, byDefault: "`weno` with that solver, else `polynomial-3`",
		used:  func(d *draft) bool { return isLearned(d) && stepsAdaptively(d) },
		field: func(c *Config) any { return &c.Data.Labels },
	},

	{
		path: "evaluation.domain_scale", help: "how many times longer than the equation's domain the rollouts are",
		kind: count(1, 1e6), fallback: 1, implied: 1, used: rollsOut,
		field: func(c *Config) any { return &c.Evaluation.DomainScale },
	},
	{
		path: "evaluation.realizations", help: "test rollouts, which give the figures",
		kind: count(1, 1e6), fallback: 100, derive: when(isPlane, 16, 100), byDefault: "100; 16 in 2D", used: rollsOut,
		field: func(c *Config) any { return &c.Evaluation.Realizations },
	},
	{
		path: "evaluation.validation_realizations", help: "validation rollouts, which rank the seeds",
		kind: count(1, 1e6), fallback: 20, derive: when(isPlane, 6, 20), byDefault: "20; 6 in 2D", used: rollsOut,
		field: func(c *Config) any { return &c.Evaluation.ValidationRealizations },
	},
	{
		path: "evaluation.duration", help: "the length of a rollout",
		kind: positive, used: rollsOut, derive: (*draft).defaultDuration, byDefault: "100, but [by the equation](#times) with a source, a coefficient, an end or several fields",
		field: func(c *Config) any { return &c.Evaluation.Duration },
	},
	{
		path: "evaluation.horizon", help: "the time up to which the MAE is taken",
		kind: positive, used: rollsOut, derive: (*draft).defaultHorizon, byDefault: "by the equation",
		field: func(c *Config) any { return &c.Evaluation.Horizon },
	},
	{
		path: "evaluation.interval", help: "the time between scored states; with a file, always `data.interval` or a longer learned step",
		kind: positive, implied: outputInterval, used: rollsOut, then: (*draft).scoreAtFileTimes,
		derive:    (*draft).defaultInterval,
		byDefault: "0.1, or the horizon if that is shorter; a whole number of learned steps",
		field:     func(c *Config) any { return &c.Evaluation.Interval },
	},
	{
		path: "evaluation.max_step", help: "the longest adaptive time step",
		kind: positive, used: stepsAdaptively, derive: (*draft).defaultMaxStep, byDefault: "by the equation",
		field: func(c *Config) any { return &c.Evaluation.MaxStep },
	},
	{
		path: "evaluation.rtol", help: "the relative tolerance of each step",
		kind: between(1e-13, 1), fallback: 1e-3, used: stepsAdaptively,
		field: func(c *Config) any { return &c.Evaluation.RTol },
	},
	{
		path: "evaluation.spectral_step", help: "the longest step of `spectral`, taken with no check; 0 for a step that is shown to be converged",
		kind: nonNegative, fallback: 0.0,
		used:  func(d *draft) bool { return d.variant.Stepper == variant.Exponential },
		field: func(c *Config) any { return &c.Evaluation.SpectralStep },
	},
	{
		path: "evaluation.courant", help: "the step of `muscl`, as a share of its longest stable one",
		kind: between(1e-3, 2), fallback: 0.9,
		used:  func(d *draft) bool { return d.variant.Stepper == variant.Hancock },
		field: func(c *Config) any { return &c.Evaluation.Courant },
	},
	{
		path: "evaluation.guard", help: "retake by `muscl` a model's step that leaves the bounds",
		kind: yesOrNo, byDefault: "with a learned step, and for a network on your own equation",
		derive: func(d *draft) any { return learnsStep(d) || hasUntunedNetwork(d) },
		used:   func(d *draft) bool { return isLearned(d) && rollsOut(d) },
		field:  func(c *Config) any { return &c.Evaluation.Guard },
	},
	{
		path: "evaluation.flux_correction", help: "correct the flux so that the unforced L2 norm cannot grow",
		kind: yesOrNo, fallback: false, used: stepsAdaptively,
		field: func(c *Config) any { return &c.Evaluation.FluxCorrection },
	},
	{
		path: "evaluation.seed", help: "seeds the random signals of rollouts",
		kind: count(0, maxSeed), byDefault: "`data.seed`",
		used:   func(d *draft) bool { return rollsOut(d) && withoutFile(d) },
		derive: func(d *draft) any { return d.point.given(keyDataSeed) },
		field:  func(c *Config) any { return &c.Evaluation.Seed },
	},

	{
		path: "training.recipe", help: "the defaults for the rest of `training`",
		kind: oneOf(Recipes()...), fallback: "fast", label: true, used: isLearned,
		field: func(c *Config) any { return &c.Training.Recipe },
		then:  func(d *draft) { d.Training = recipeDefaults(d) },
	},
	{
		path: "training.start_from", help: "a trial's id or an exported model, [whose weights training starts from](#starting-from-a-model)",
		kind: words, label: true, zeroName: none, used: isLearned, byDefault: "`none`",
		field: func(c *Config) any { return &c.Training.StartFrom },
		then:  (*draft).takeStart,
	},
	{
		path: "training.optimizer", help: "what turns gradients into steps",
		kind: oneOf(optimizer.Names()...), used: isLearned, byDefault: byRecipe,
		field: func(c *Config) any { return &c.Training.Optimizer },
		then:  func(d *draft) { d.Training.LearningRate = defaultLearningRate(d.Config) },
	},
	{
		path: "training.steps", help: "steps of the optimizer",
		kind: count(1, 1e9), used: isLearned, byDefault: byRecipe,
		field: func(c *Config) any { return &c.Training.Steps },
	},
	{
		path: "training.batch_points", help: "coarse points in a batch",
		kind: count(1, 1e9), used: isLearned, byDefault: byRecipe,
		field: func(c *Config) any { return &c.Training.BatchPoints },
	},
	{
		path: "training.learning_rate", help: "the highest rate of the schedule",
		kind: positive, used: isLearned, byDefault: byRecipe,
		field: func(c *Config) any { return &c.Training.LearningRate },
	},
	{
		path: "training.schedule", help: "how the rate falls",
		kind: oneOf(optimizer.Schedules()...), used: isLearned, byDefault: byRecipe,
		field: func(c *Config) any { return &c.Training.Schedule },
	},
	{
		path: "training.weight_decay", help: "decoupled weight decay",
		kind: nonNegative, used: isLearned, byDefault: byRecipe,
		field: func(c *Config) any { return &c.Training.WeightDecay },
	},
	{
		path: "training.mirror", help: "train on each snapshot's mirror image too, if the flux has that symmetry",
		kind: yesOrNo, byDefault: byRecipe,
		used:  func(d *draft) bool { return isLearned(d) && d.hasMirror() },
		field: func(c *Config) any { return &c.Training.Mirror },
	},
	{
		path: "training.zero_last_layer", help: "start the last layer at zero",
		kind: yesOrNo, byDefault: byRecipe,
		used:  func(d *draft) bool { return hasNetwork(d) && d.Training.StartFrom == "" },
		field: func(c *Config) any { return &c.Training.ZeroLastLayer },
	},
	{
		path: "training.ripple", help: "the size of short waves that the loss time-derivative teaches a model to damp; 0 for none",
		kind: nonNegative, byDefault: byRecipe,
		used:  func(d *draft) bool { return isLearned(d) && d.Loss.Name == loss.TimeDerivative },
		field: func(c *Config) any { return &c.Training.Ripple },
	},
	{
		path: "training.noise", help: "white noise on the training inputs, as a share of their standard deviation",
		kind: between(0, 1), used: isLearned, fallback: 0.0, derive: (*draft).defaultNoise, byDefault: byRecipe,
		field: func(c *Config) any { return &c.Training.Noise },
	},
	{
		path: "training.rollouts.steps", help: "further steps of the optimizer, through short rollouts",
		kind: count(0, 1e9), fallback: 0, derive: (*draft).defaultRolloutSteps, byDefault: byRecipe,
		used:  func(d *draft) bool { return isLearned(d) && rollsOut(d) },
		field: func(c *Config) any { return &c.Training.Rollouts.Steps },
	},
	{
		path: "training.rollouts.length", help: "the time steps of each rollout",
		kind: count(1, 4096), used: trainsOnRollouts, fallback: 4, derive: when(isThorough, 8, 4), byDefault: byRecipe,
		field: func(c *Config) any { return &c.Training.Rollouts.Length },
	},
	{
		path: "training.rollouts.dt", help: "their time step",
		kind: positive, derive: (*draft).defaultRolloutStep, byDefault: "by the equation and the grid",
		used:  func(d *draft) bool { return trainsOnRollouts(d) && !learnsStep(d) },
		field: func(c *Config) any { return &c.Training.Rollouts.Dt },
	},
	{
		path: "training.rollouts.batch_points", help: "coarse points in a batch of rollouts",
		kind: count(1, 1e9), fallback: 1024, used: trainsOnRollouts,
		field: func(c *Config) any { return &c.Training.Rollouts.BatchPoints },
	},
	{
		path: "training.rollouts.learning_rate", help: "the highest rate of their cosine schedule",
		kind: positive, used: trainsOnRollouts, derive: (*draft).defaultRolloutRate, byDefault: byRecipe,
		field: func(c *Config) any { return &c.Training.Rollouts.LearningRate },
	},
}))

const byRecipe = "by the recipe"

// shorthands name the key that a bare value stands for, as in `loss: integrated`.
var shorthands = map[string]string{"equation": "equation.base", "loss": "loss.name"}

func variantNames(keep func(variant.Variant) bool) []string {
	var names []string
	for _, v := range variant.All() {
		if keep(v) {
			names = append(names, v.Name)
		}
	}
	return names
}
