package spec

// Limits keep a slip or a runaway generator from taking the machine. They are
// far above real use, and docs/studies.md states those that a study might meet.
const (
	maxSpecBytes  = 512 << 10
	maxDepth      = 32
	maxNodes      = 200_000 // keys and values, with aliases expanded
	maxRules      = 1000    // in exclude, and in overrides
	maxNames      = 100     // of parameters, fields, lets and random names
	maxIncludes   = 100
	maxRange      = 10_000 // values, in all ranges together
	maxSamples    = 10_000
	maxDraws      = 100_000 // of combinations, to find the samples
	maxPoints     = 1 << 20
	maxTrials     = 1_000_000 // combinations times seeds, before repeats drop out
	maxTrialBytes = 64e9
	maxCacheBytes = 10e12 // of a trial in two dimensions
	maxMistakes   = 50    // shown at once
)
