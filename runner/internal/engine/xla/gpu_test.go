//go:build gpu

package xla

// testOnGPU moves every test of the package to the first GPU plugin that works.
const testOnGPU = true
