package spec

import (
	"cmp"
	"encoding/json"
	"maps"
	"regexp"
	"strings"
)

type object = map[string]any

// Schema returns the JSON Schema of a spec. It describes the usual spelling:
// Load also takes names in another case, and checks far more.
func Schema() []byte {
	definitions := object{}
	for path := range children {
		if path != "" {
			definitions[path] = pathSchema(path)
		}
	}
	for _, k := range keys {
		definitions[k.path] = pathSchema(k.path)
	}
	definitions["range"] = object{
		"description": "count values from one number to another", "type": "object", "required": rangeKeys[:3], "additionalProperties": false,
		"properties": object{"from": anyNumber.schema, "to": anyNumber.schema, "count": rangeCount.schema, "scale": rangeScale.schema},
	}
	definitions["settings"] = mappingSchema("")

	// In a condition, an equation may go by any name.
	condition := mappingSchema("")
	delete(condition["properties"].(object), keySeeds.path)
	condition["properties"].(object)["equation"] = reference("named-equation")
	definitions["named-equation"] = axisOf("named-equation", object{"type": "string"}, reference("equation"))
	definitions["condition"] = axisOf("condition", condition)

	root := mappingSchema("")
	maps.Copy(root["properties"].(object), object{
		"name":        object{"description": "the study's name (default: the file's base name)", "type": []string{"string", "number"}},
		"description": object{"description": "a line about the study", "type": "string"},
		"include":     listSchema("spec files whose settings this one builds on", object{"type": "string"}),
		"samples": object{"description": "run this many configurations, drawn from the product of the axes", "anyOf": []object{sampleCount.schema, {"const": allSamples}, {
			"type": "object", "additionalProperties": false, "properties": object{"count": sampleCount.schema, "seed": listedSeed.schema},
		}}},
		"samples.count": sampleCount.schema, "samples.seed": listedSeed.schema,
		"exclude": listSchema("combinations to leave out", reference("condition")),
		"overrides": listSchema("settings for some combinations; later ones win", object{
			"type": "object", "required": []string{"where", "set"}, "additionalProperties": false,
			"properties": object{"where": reference("condition"), "set": reference("settings")},
		}),
	})
	root["patternProperties"].(object)["^x-"] = object{"description": "ignored: a place for YAML anchors"}
	maps.Copy(root, object{
		"$schema": "http://json-schema.org/draft-07/schema#", "title": "A Coarsegrain study",
		"type": "object", "definitions": definitions,
		"anyOf": []object{{"required": []string{"include"}}, {"required": []string{"equation"}}, {"required": []string{keyBase.path}}, {"required": []string{keyFlux.path}}, {"required": []string{"equation.length"}}},
	})
	return append(must(json.MarshalIndent(root, "", "  ")), '\n')
}

func reference(name string) object { return object{"$ref": "#/definitions/" + name} }

// axisOf allows any of the forms, or a list of them, under the definition of this name.
func axisOf(name string, forms ...object) object {
	return object{"anyOf": append(forms, object{"type": "array", "minItems": 1, "items": reference(name)})}
}

func listSchema(description string, item object) object {
	return object{"description": description, "anyOf": []object{{"type": []string{"array", "null"}, "items": item}, item}}
}

func pathSchema(path string) object {
	k := keyAt[cmp.Or(shorthands[path], path)]
	var forms []object
	if k != nil && !k.kind.isGroup() {
		forms = append(forms, k.kind.schema)
	}
	if children[path] != nil {
		forms = append(forms, mappingSchema(path))
	}
	if k != nil && k.takesRange() {
		forms = append(forms, reference("range"))
	}
	schema := axisOf(path, forms...)
	if k == keySeeds {
		schema = object{"anyOf": []object{k.kind.schema, {"type": "array", "minItems": 1, "items": listedSeed.schema}, reference("range")}}
	}
	if k != nil {
		schema["description"] = k.help
		if k.byDefault != "" {
			schema["description"] = k.help + " (default: " + k.byDefault + ")"
		}
		if k.byDefault == "" && k.fallback != nil {
			schema["default"] = k.fallback
		}
	}
	return schema
}

// mappingSchema takes every key below path, dotted ones too.
func mappingSchema(path string) object {
	properties, patterns := object{}, object{}
	var others any = false
	var add func(below string)
	add = func(below string) {
		switch relative := strings.TrimPrefix(strings.TrimPrefix(below, path), "."); {
		case below == path:
		case !strings.Contains(relative, anyName):
			properties[relative] = reference(below)
		case relative == anyName:
			others = reference(below)
		default:
			// A pattern for a name matches the fixed keys beside it too.
			forms := []object{reference(below)}
			if strings.HasSuffix(below, anyName) {
				for _, name := range fixedChildren(parent(below)) {
					forms = append(forms, reference(join(parent(below), name)))
				}
			}
			patterns["^"+strings.Replace(regexp.QuoteMeta(relative), anyName, "[^.]+", 1)+"$"] = object{"anyOf": forms}
		}
		for _, name := range children[below] {
			add(join(below, name))
		}
	}
	add(path)
	return object{"type": []string{"object", "null"}, "properties": properties, "patternProperties": patterns, "additionalProperties": others}
}
