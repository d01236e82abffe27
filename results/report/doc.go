// Package report draws a study's figures and its HTML page from the stored results.
// It solves no equation: a Source does that. It may change between releases.
package report
