// Package report draws a study's figures and its HTML page from values handed
// to it. It reads no database and solves no equation. It may change between releases.
package report
