package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"coarsegrain/internal/slice"
)

// effects says what each of the study's own axes does to the error. It goes by pairs of
// configurations that differ in that setting alone.
func (d *design) effects() (sentences []string) {
	equations := d.split(d.configs, equationKey)
	for _, equation := range equations {
		axes := d.axes(equation.configs)
		own := filter(equation.configs, func(c *Configuration) bool { return c.finished() && !c.mostlyRetaken() })
		for _, key := range filter(axes, func(key string) bool { return key != variantKey && key != factorKey }) {
			others := filter(axes, func(other string) bool { return other != key })
			found := filter([]string{
				d.effect(filter(own, (*Configuration).learned), "the learned schemes", key, others),
				d.effect(filter(own, (*Configuration).classical), "the classical schemes", key, others),
			}, func(s string) bool { return s != "" })
			if found == nil && own != nil {
				found = []string{"No two finished configurations that compare differ in " + shortKey(key) + " alone."}
			}
			for _, sentence := range found {
				if len(equations) > 1 {
					sentence = equation.title + ": " + sentence
				}
				sentences = append(sentences, sentence)
			}
		}
	}
	return sentences
}

// A change is what one value of a setting does, against its first.
type change struct {
	value           string
	pairs           int
	logSum          float64 // of the errors' ratios
	breaks, repairs int     // pairs of which only one diverged
}

func (c change) ratio() float64 { return math.Exp(c.logSum / float64(max(c.pairs, 1))) }

func (d *design) effect(configs []*Configuration, several, key string, others []string) string {
	values, _ := d.valuesOf(configs, key)
	if len(values) < 2 {
		return ""
	}
	changes := slice.Map(values[1:], func(value string) change { return change{value: value} })
	var paired []*Configuration
	for _, alike := range d.split(configs, others...) {
		with := func(value string) *Configuration {
			return bestOf(filter(alike.configs, func(c *Configuration) bool { return d.values[c][key] == value }))
		}
		first := with(values[0])
		for i := range changes {
			c, other := &changes[i], with(changes[i].value)
			if first == nil || other == nil || !posesProblem(key) && first.times() != other.times() {
				continue
			}
			switch ratio := first.Best.errorFigure() / other.Best.errorFigure(); {
			case usable(ratio):
				c.pairs, c.logSum = c.pairs+1, c.logSum+math.Log(ratio)
			case first.hasError() && !other.hasError():
				c.breaks++
			case other.hasError() && !first.hasError():
				c.repairs++
			default:
				continue
			}
			paired = append(paired, first)
		}
	}
	if paired == nil {
		return ""
	}
	return wordChanges(changes, nameOf(paired, several), key, values[0])
}

func wordChanges(changes []change, subject, key, first string) string {
	const most = 5
	var sentences []string
	if measured := filter(changes, func(c change) bool { return c.pairs > 0 }); measured != nil {
		rest := ""
		if len(measured) > most {
			slices.SortStableFunc(measured, func(a, b change) int { return cmp.Compare(b.ratio(), a.ratio()) })
			measured, rest = spread(measured, 2), fmt.Sprintf("; the other %d values lie between", len(measured)-2)
		}
		sentences = append(sentences, fmt.Sprintf("Against %s, the error of %s is %s%s.", setting(key, first), subject,
			listed(slice.Map(measured, func(c change) string { return inError.of(c.ratio()) + " with " + setting(key, c.value) })), rest))
	}
	cases := func(n int) string {
		if n == 1 {
			return "1 case"
		}
		return fmt.Sprintf("%d cases", n)
	}
	for _, c := range changes {
		const sentence = "In %s, %s diverged with %s and not with %s."
		if c.breaks > 0 {
			sentences = append(sentences, fmt.Sprintf(sentence, cases(c.breaks), subject, setting(key, c.value), setting(key, first)))
		}
		if c.repairs > 0 {
			sentences = append(sentences, fmt.Sprintf(sentence, cases(c.repairs), subject, setting(key, first), setting(key, c.value)))
		}
	}
	return strings.Join(sentences, " ")
}
