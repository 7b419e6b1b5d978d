package compat_test

import (
	"os"
	"path"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

// schema is the part of a JSON schema that decides whether a key is accepted.
type schema struct {
	Ref                     string `yaml:"$ref"`
	Properties, Definitions map[string]schema
	Additional              yaml.Node `yaml:"additionalProperties"`
}

func (root schema) accepts(keys []string) bool {
	at := root
	for _, key := range keys {
		if at.Ref != "" {
			at = root.Definitions[path.Base(at.Ref)]
		}
		next, listed := at.Properties[key]
		if !listed {
			return at.Additional.Value != "false"
		}
		at = next
	}
	return true
}

func readChart[T schema | yaml.Node](t *testing.T, file string) (content T) {
	t.Helper()
	text, err := os.ReadFile("../../charts/faas-neptune/" + file)
	must(t, err)
	must(t, yaml.Unmarshal(text, &content))
	return content
}

// values lists the keys below a mapping, at every depth, each with its YAML type.
func values(prefix string, mapping *yaml.Node) (all []string) {
	for i := 0; mapping.Kind == yaml.MappingNode && i < len(mapping.Content); i += 2 {
		key, value := prefix+mapping.Content[i].Value, mapping.Content[i+1]
		all = append(all, key+" "+strings.TrimPrefix(value.ShortTag(), "!!"))
		all = append(all, values(key+".", value)...)
	}
	return all
}

func TestReleasedChartValuesAreOfferedAndAccepted(t *testing.T) {
	t.Parallel()
	wantAll(t, "values", values("", readChart[yaml.Node](t, "values.yaml").Content[0]))
	rules := readChart[schema](t, "values.schema.json")
	for _, entry := range released(t, "values") {
		if key, _, _ := strings.Cut(entry, " "); !rules.accepts(strings.Split(key, ".")) {
			t.Errorf("the chart's schema refuses %s", key)
		}
	}
}
