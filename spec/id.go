package spec

import (
	"crypto/sha256"
	"encoding/hex"
	"strconv"
	"strings"
)

// numericsVersion is part of every id. Raise it when the same settings come to
// give other results, so that no stored result is taken for a new one.
const numericsVersion = 1

// correctionVersion does the same for rollouts under the flux correction alone,
// whose models and whose neighbours in a study then keep their ids.
const correctionVersion = 2

// ID is a hash of what the configuration means. Spelling, the equation's name,
// the recipe's name and the names of files are not in it.
func (c *Config) ID() string { return digest("config", c.meaning(true)) }

// EquationID is a hash of what the equation means, whatever its name and
// however its expressions are written.
func (c *Config) EquationID() string { return factsOf(c.Equation).id }

// ID is a hash of the trial's configuration and seed.
func (t Trial) ID() string {
	return digest("trial", appendSetting(t.Config.meaning(true), "seed", t.Seed))
}

// ModelID is like ID, but the same for trials that differ only in how they are
// evaluated. It is empty for a baseline.
func (t Trial) ModelID() string {
	if t.Seed == NoSeed {
		return ""
	}
	return digest("model", appendSetting(t.Config.meaning(false), "seed", t.Seed))
}

func (c *Config) meaning(withEvaluation bool) []byte {
	text := appendSetting(make([]byte, 0, 1024), "equation", c.EquationID())
	if c.Data.FileHash != "" {
		text = appendSetting(text, "data.file", c.Data.FileHash)
	}
	if c.Training.StartHash != "" {
		text = appendSetting(text, keyStart.path, c.Training.StartHash)
	}
	if withEvaluation && c.Evaluation.FluxCorrection {
		text = appendSetting(text, "correction", correctionVersion)
	}
	return appendSettings(text, c, func(k *key) bool {
		return !k.inEquation() && (withEvaluation || !strings.HasPrefix(k.path, "evaluation."))
	})
}

func appendSettings(text []byte, c *Config, include func(*key) bool) []byte {
	for _, row := range keysByPath {
		if row.label || !include(row) {
			continue
		}
		if row.names != nil {
			for _, k := range row.keysFor(&c.Equation) {
				if setting := k.get(c); setting != nil {
					text = appendSetting(text, k.path, setting)
				}
			}
		} else if setting := row.get(c); !isZero(setting) && setting != row.implied {
			text = appendSetting(text, row.path, setting)
		}
	}
	return text
}

// appendSetting ends the line with a zero byte, which no value can hold.
func appendSetting(text []byte, path string, setting any) []byte {
	text = append(append(text, path...), '=')
	return append(appendValue(text, setting), 0)
}

func digest(what string, text []byte) string {
	hash := sha256.New()
	hash.Write([]byte(what + " " + strconv.Itoa(numericsVersion) + "\x00"))
	hash.Write(text)
	return hex.EncodeToString(hash.Sum(nil)[:8])
}
