// Package experiments holds the shipped studies, which package spec reads.
package experiments

import "embed"

// Files are the studies, each named after its file.
//
//go:embed *.yaml
var Files embed.FS
