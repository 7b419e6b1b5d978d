package planner

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

//go:embed testdata/problem.json
var sample string

func TestAProblemIsReadInEveryEncoding(t *testing.T) {
	var want Problem
	if err := json.Unmarshal([]byte(sample), &want); err != nil {
		t.Fatal(err)
	}
	for _, e := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
	} {
		text, err := e.NewEncoder().String(strings.ReplaceAll(sample, "\n", "\r\n"))
		if err != nil {
			t.Fatal(err)
		}
		if got, err := ReadProblem(strings.NewReader(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%v: error %v, problem %+v", e, err, got)
		}
	}
}

var malformations = []struct{ old, new, want string }{
	{`[40, 14]`, `[40]`, `function "detect": functions[0].rps has 1 entries: it needs 2`},
	{`[0.02, 0]`, `[0.02, 0, 0]`, `functions[0].gpuSeconds has 3 entries`},
	{`, "cpuSeconds": [0.05, 0.08]`, ``, `functions[1].cpuSeconds has 0 entries`},
	{`[12.5, 0]]`, `[12.5]]`, `delayMs[1] has 1 entries`},
	{`, [12.5, 0]]`, `]`, `delayMs has 1 rows`},
	{`[0, 12.5]`, `[0, -12.5]`, `delayMs[0][1] is -12.5`},
	{`"cores": 2`, `"cores": -2`, `node "kiosk": nodes[1].cores is -2`},
	{`[40, 14]`, `[40, 1e999]`, `line 9, functions[0].rps[1]: 1e999 is not a finite number`},
	{`[40, 14]`, `[40, 1e300]`, `functions[0].rps[1] is 1e+300`},
	{`[40, 14]`, `[40, NaN]`, `line 9, functions[0].rps[1]: not valid JSON`},
	{`[40, 14]`, `[40, null]`, `functions[0].rps[1]: found null where a number belongs`},
	{`"cores": 2`, `"cores": "2"`, `line 4, nodes[1].cores: found "2" where a number belongs`},
	{`"cores": 2, `, ``, `nodes[1]: cores is missing`},
	{`, "maxDelayMs": 40`, ``, `functions[1]: maxDelayMs is missing`},
	{`"name": "kiosk", `, ``, `nodes[1].name is missing`},
	{`"name": "kiosk"`, `"name": "depot"`, `nodes[1].name "depot" is already the name of nodes[0]`},
	{`"resize"`, `"detect"`, `functions[1].name "detect" is already the name of functions[0]`},
	{`"resize"`, `7`, `functions[1].name: use a string`},
	{`"resize",`, `"resize", "nodes": ["moon"],`, `functions[1].nodes[0] "moon" is not in nodes`},
	{`"resize",`, `"resize", "minInstances": 3, "maxInstances": 2,`, `functions[1].minInstances 3 is above maxInstances 2`},
	{`"resize",`, `"resize", "minInstances": 1.5,`, `functions[1].minInstances: use a whole number`},
	{`"resize",`, `"resize", "minInstances": 999999,`, `functions[1].minInstances takes the total above`},
	{`"function": "detect"`, `"function": "gone"`, `current[0].function "gone" is not in functions`},
	{`"node": "kiosk"`, `"node": "moon"`, `current[0].node "moon" is not in nodes`},
	{`"cpu"}`, `"tpu"}`, `current[0].device "tpu"`},
	{`"gpuCores"`, `"gpuCore"`, `line 3, nodes[0].gpuCore: unknown key: use one of name, cores,`},
	{`"cores": 2`, `"cores": 2, "cores": 3`, `nodes[1].cores: not valid JSON: duplicate`},
	{`"epsilon": 0.05`, `"epsilon": -1`, `epsilon is -1`},
	{`"epsilon": 0.05`, `"noise": 2`, `noise is 2`},
	{"0.05\n}", "0.05", `the JSON ends too soon`},
	{"0.05\n}", "0.05}{}", `not valid JSON`},
	{sample, ``, `the problem is empty`},
	{sample, `[]`, `line 1: use an object`},
	{sample, `{}`, `nodes is empty`},
	{`"resize"`, "\"caf\xe9\"", `is not UTF-8 text`},
	{sample, `{"nodes": [{"name": "n", "cores": 1, "memoryMiB": 1}], "delayMs": [[0]]}`, `functions is missing`},
}

func TestAMalformedProblemIsRefusedWithItsPlace(t *testing.T) {
	for _, c := range malformations {
		_, err := ReadProblem(strings.NewReader(strings.Replace(sample, c.old, c.new, 1)))
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("error %v, want one that says %s", err, c.want)
		}
	}
}

func TestSolveRefusesWhatJSONCannotHold(t *testing.T) {
	for _, bad := range []float64{math.NaN(), math.Inf(1)} {
		_, err := Solve(t.Context(), line(2, function("f", 1, bad)), Options{})
		if want := fmt.Sprint("functions[0].rps[1] is ", bad); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error %v, want one that says %s", err, want)
		}
	}
}

func TestAnOversizedProblemIsRefusedBeforeTheRestIsParsed(t *testing.T) {
	for want, text := range map[string]string{
		"more than 200 nodes":           `{"nodes": [` + strings.Repeat(`{"cores": 1, "memoryMiB": 1},`, maxNodes+1) + "not JSON",
		"current[0]: an instance needs": `{"current": [{}, not JSON`,
		"rps: the list is too long":     `{"functions": [{"rps": [` + strings.Repeat("0,", maxRow+1) + "not JSON",
		"delayMs: the list is too long": `{"delayMs": [` + strings.Repeat("[],", maxRow+1) + "not JSON",
		"nodes: the list is too long":   `{"functions": [{"nodes": [` + strings.Repeat(`"",`, maxRow+1) + "not JSON",
		"more than 2000 functions":      `{"functions": [` + strings.Repeat(`{"memoryMiB": 1, "maxDelayMs": 1},`, maxFunctions+1) + "not JSON",
	} {
		if _, err := ReadProblem(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error %v, want one that says %s", err, want)
		}
	}
	if _, err := Solve(t.Context(), line(maxNodes+1), Options{}); err == nil {
		t.Error("Solve took too many nodes")
	}
}

// Whatever the reader accepts must get a plan that the verifier accepts.
func FuzzReadAndSolve(f *testing.F) {
	f.Add(sample)
	for _, c := range malformations {
		f.Add(strings.Replace(sample, c.old, c.new, 1))
	}
	f.Fuzz(func(t *testing.T, text string) {
		if p, err := ReadProblem(strings.NewReader(text)); err == nil {
			if _, err := Solve(t.Context(), p, Options{Work: 500}); err != nil {
				t.Fatal(err)
			}
		}
	})
}
