package spec

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"coarsegrain/registry/equation"
)

// EquationYAML returns a spec that holds this equation, written out with no base.
func EquationYAML(e equation.Definition) string {
	c := &Config{Equation: e}
	root := &yaml.Node{Kind: yaml.MappingNode}
	for _, row := range keys {
		if !row.inEquation() || row.label && row != keyName {
			continue
		}
		for _, k := range row.keysFor(&e) {
			setting := k.get(c)
			isLeftOut := isZero(setting) || setting == k.implied || k.path == forcing.path && setting == noSignal
			if setting != nil && (k.name != "" || !isLeftOut) {
				writeSetting(nodeAt(root, k.path), k, setting)
			}
		}
	}
	var text strings.Builder
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	if err := encoder.Encode(root); err != nil {
		panic(err) // it holds only mappings and texts
	}
	return text.String()
}

// nodeAt makes the mappings that lead to a path. A field or a random name takes a line, as
// does any other key of the equation.
func nodeAt(n *yaml.Node, path string) *yaml.Node {
	at := ""
	for name := range strings.SplitSeq(path, ".") {
		if n.Kind != yaml.MappingNode { // the word `random`, which its settings imply
			*n = yaml.Node{Kind: yaml.MappingNode}
		}
		if !slices.Contains([]string{"", "equation", fieldsPath, randomPath, letPath}, at) {
			n.Style = yaml.FlowStyle
		}
		i := 0
		for i < len(n.Content) && n.Content[i].Value != name {
			i += 2
		}
		if i == len(n.Content) {
			n.Content = append(n.Content, &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: name}, &yaml.Node{Kind: yaml.MappingNode})
		}
		n, at = n.Content[i+1], join(at, name)
	}
	return n
}

func settingText(setting any) string {
	if x, ok := setting.(float64); ok && x != 0 && x == math.Round(x/math.Pi)*math.Pi {
		return fmt.Sprintf("%g*pi", math.Round(x/math.Pi))
	}
	return format(setting)
}

func writeSetting(n *yaml.Node, k *key, setting any) {
	text := settingText(setting)
	if k.kind.isList {
		text = "[" + text + "]"
	}
	var document yaml.Node
	switch {
	case k.kind.isGroup():
	case (k.kind.isList || k.isMappingText(setting)) && yaml.Unmarshal([]byte(text), &document) == nil:
		*n = *document.Content[0]
	default:
		*n = yaml.Node{Kind: yaml.ScalarNode, Value: text}
	}
}
