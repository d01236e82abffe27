//go:build !gpu

package xla

const testOnGPU = false
