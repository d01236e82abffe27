// Package spec reads specs, checks them and expands them into trials. It may
// change between releases.
//
// A spec goes from text (source.go) to a tree of axes (read.go), whose
// combinations (expand.go) are each resolved into a Config (resolve.go) and
// checked (check.go). The table in keys.go drives every step.
package spec

import (
	"cmp"

	"coarsegrain/internal/numeric"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/stencil"
	"coarsegrain/registry/variant"
)

// Config is one point of a study with every default filled in. Settings that
// its variant does not use are zero.
type Config struct {
	Equation       equation.Definition    `json:"equation"`
	ResampleFactor int                    `json:"resample_factor"`
	Variant        string                 `json:"variant"`
	Discretization stencil.Discretization `json:"discretization"`
	Godunov        equation.GodunovRule   `json:"godunov,omitzero"`
	TimeStep       float64                `json:"time_step,omitzero"` // 0 for adaptive steps
	Stencil        Stencil                `json:"stencil,omitzero"`
	Network        variant.Shape          `json:"network,omitzero"`
	Loss           loss.Loss              `json:"loss,omitzero"`
	Training       Training               `json:"training,omitzero"`
	Data           Data                   `json:"data,omitzero"`
	Evaluation     Evaluation             `json:"evaluation,omitzero"`

	// Start is what Training.StartHash stands for. A stored configuration lacks it.
	Start *Start `json:"-"`
}

// Stencil is the shape of learned stencils.
type Stencil struct {
	Size          int `json:"size"`
	AccuracyOrder int `json:"accuracy_order,omitzero"`
}

// Training says how a model is fitted. Recipe only names where the defaults
// of the other fields came from.
type Training struct {
	Recipe        string   `json:"recipe"`
	Steps         int      `json:"steps"`
	BatchPoints   int      `json:"batch_points"`
	LearningRate  float64  `json:"learning_rate"`
	Optimizer     string   `json:"optimizer"`
	Schedule      string   `json:"schedule"`
	WeightDecay   float64  `json:"weight_decay"`
	Mirror        bool     `json:"mirror"`
	ZeroLastLayer bool     `json:"zero_last_layer"`
	Ripple        float64  `json:"ripple"`
	Noise         float64  `json:"noise,omitzero"`
	Rollouts      Rollouts `json:"rollouts,omitzero"`
	StartFrom     string   `json:"start_from,omitzero"` // a trial's id, or an absolute path
	StartHash     string   `json:"start_hash,omitzero"` // the SHA-256 of that model, in hex
}

// Rollouts is a second phase of training, of Steps steps of the optimizer, each
// through Length time steps of Dt.
type Rollouts struct {
	Steps        int     `json:"steps"`
	Length       int     `json:"length"`
	Dt           float64 `json:"dt"`
	BatchPoints  int     `json:"batch_points"`
	LearningRate float64 `json:"learning_rate"`
}

// Measure is the loss that scores a model. Cubic interpolation trains by none, but has one.
func (c Config) Measure() loss.Loss {
	if c.TimeStep > 0 {
		return c.stepLoss(1)
	}
	return cmp.Or(c.Loss, loss.Loss{Name: loss.Interpolation})
}

// RolloutLoss is the loss of training.rollouts.
func (c Config) RolloutLoss() loss.Loss {
	if c.TimeStep > 0 {
		return c.stepLoss(c.Training.Rollouts.Length)
	}
	return loss.Loss{Name: loss.Rollout, Steps: c.Training.Rollouts.Length, Dt: c.Training.Rollouts.Dt, Absolute: c.Loss.Absolute}
}

// stepLoss goes through at least so many learned steps: in a file, from state to state.
func (c Config) stepLoss(steps int) loss.Loss {
	l := loss.Loss{Name: loss.Step, Steps: steps, Dt: c.TimeStep, Absolute: c.Loss.Absolute}
	if substeps, _ := times(c.TimeStep, c.Data.Interval); c.Data.File != "" && substeps > 1 {
		l.Steps, l.Substeps = numeric.CeilDiv(steps, int(substeps)), int(substeps)
	}
	return l
}

// Data says where training snapshots come from. With a File, Realizations and
// Snapshots are upper bounds, and zero takes all that it holds.
type Data struct {
	Realizations int     `json:"realizations,omitzero"`
	Snapshots    int     `json:"snapshots,omitzero"`
	Interval     float64 `json:"interval,omitzero"`
	Duration     float64 `json:"duration,omitzero"` // over which the snapshots are spread, in place of an Interval
	DomainScale  int     `json:"domain_scale,omitzero"`
	Seed         uint64  `json:"seed"`
	Labels       string  `json:"labels,omitzero"`
	File         string  `json:"file,omitzero"`      // an absolute path
	FileHash     string  `json:"file_hash,omitzero"` // the SHA-256 of its content, in hex
	Array        string  `json:"array,omitzero"`
	Axes         string  `json:"axes,omitzero"`   // such as "realization,time,x"
	Fields       string  `json:"fields,omitzero"` // such as "h,hu"
	// Parts is how many realizations are read from the start of each split of a large file, or zero for all.
	Parts [3]int `json:"parts,omitzero"`
}

// Scale is DomainScale, which a data file and the first release's configurations lack.
func (d Data) Scale() int { return max(1, d.DomainScale) }

// Evaluation says how rollouts are run and scored. With a data file, the
// counts and times are upper bounds.
type Evaluation struct {
	Realizations           int     `json:"realizations"`
	ValidationRealizations int     `json:"validation_realizations"`
	Duration               float64 `json:"duration"`
	Horizon                float64 `json:"horizon"`
	Interval               float64 `json:"interval"`
	DomainScale            int     `json:"domain_scale"`
	MaxStep                float64 `json:"max_step,omitzero"`
	RTol                   float64 `json:"rtol,omitzero"`
	SpectralStep           float64 `json:"spectral_step,omitzero"`
	Courant                float64 `json:"courant,omitzero"`
	Guard                  bool    `json:"guard,omitzero"`
	FluxCorrection         bool    `json:"flux_correction,omitzero"`
	Seed                   uint64  `json:"seed"`
}

// Settings is what the variant needs to build its model or scheme for e.
func (c Config) Settings(e *equation.Equation) variant.Settings {
	return variant.Settings{
		Grid:          e.Grid(c.Discretization, c.ResampleFactor),
		Godunov:       c.Godunov,
		StencilSize:   c.Stencil.Size,
		AccuracyOrder: c.Stencil.AccuracyOrder,
		Shape:         c.Network,
		TimeStep:      c.TimeStep,
	}
}

// NoSeed is the seed of a baseline, which trains nothing.
const NoSeed = -1

// Trial is a configuration with a seed.
type Trial struct {
	Config *Config `json:"config"`
	Seed   int     `json:"seed"`
}

// Study is an expanded spec.
type Study struct {
	Name, Description string
	Text              string   // the spec as it was read
	Sets              []string // the changes made to it, as KEY=VALUE
	Trials            []Trial  // those of one configuration lie together and share its Config
}

// Configs returns the study's configurations, in the order of their trials.
func (s *Study) Configs() []*Config {
	var configs []*Config
	for i, t := range s.Trials {
		if i == 0 || t.Config != s.Trials[i-1].Config {
			configs = append(configs, t.Config)
		}
	}
	return configs
}
