package planner

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

var (
	problemDir = flag.String("dir", "", "a `directory` of problems for BenchmarkProblems, with their best known delays in reference.json")
	timeLimit  = flag.Duration("limit", 5*time.Second, "the time limit of BenchmarkProblems and BenchmarkLargest")
)

// BenchmarkProblems reports each plan's delay as a ratio to the best known, and to
// the planner's own bound. With the tag lpsolve it does so with and without it.
func BenchmarkProblems(b *testing.B) {
	if *problemDir == "" {
		b.Skip("give a directory of problems with -dir")
	}
	var reference map[string]struct{ Best float64 }
	text, err := os.ReadFile(filepath.Join(*problemDir, "reference.json"))
	if err == nil {
		err = json.Unmarshal(text, &reference)
	}
	paths, _ := filepath.Glob(filepath.Join(*problemDir, "*.json"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) || len(paths) == 0 {
		b.Fatalf("%s has %d JSON files, and reading reference.json gave: %v", *problemDir, len(paths), err)
	}
	for _, path := range paths {
		name := filepath.Base(path)
		if name == "reference.json" {
			continue
		}
		b.Run(name+"/go", func(b *testing.B) { benchmarkQuality(b, path, reference[name].Best, nil) })
		if HasLPSolve {
			b.Run(name+"/lp_solve", func(b *testing.B) { benchmarkQuality(b, path, reference[name].Best, child("serve")) })
		}
	}
}

func benchmarkQuality(b *testing.B, path string, best float64, lpSolve []string) {
	b.Helper()
	file, err := os.Open(path)
	if err != nil {
		b.Fatal(err)
	}
	defer file.Close()
	p, err := ReadProblem(file)
	if err != nil {
		b.Fatal(err)
	}
	var delay, bound float64
	for seed := uint64(0); b.Loop(); seed++ {
		plan, err := Solve(b.Context(), p, Options{TimeLimit: *timeLimit, Seed: seed, LPSolve: lpSolve})
		if err != nil || len(plan.Shortfalls)+len(plan.Warnings) > 0 {
			b.Fatal(err, plan.Shortfalls, plan.Warnings)
		}
		delay, bound = delay+plan.TotalDelay, bound+plan.LowerBound
	}
	b.ReportMetric(delay/float64(b.N), "delay")
	if best > 0 {
		b.ReportMetric(delay/float64(b.N)/best, "delay/best")
	}
	if delay > 0 {
		b.ReportMetric(bound/delay, "bound/delay")
	}
	reportPeakMemory(b)
}

// reportPeakMemory adds this process's peak so far to that of its largest child.
func reportPeakMemory(b *testing.B) {
	b.Helper()
	var self, children syscall.Rusage
	if err := errors.Join(syscall.Getrusage(syscall.RUSAGE_SELF, &self), syscall.Getrusage(syscall.RUSAGE_CHILDREN, &children)); err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(float64(self.Maxrss+children.Maxrss)/1024, "peak-MiB")
}

// BenchmarkLive replans generated communities under ±10% noise, as a controller
// does. Tight ones take 70% of the cores, and 30% of the functions fit on a node.
// Roomy ones have half that load, and memory for all.
func BenchmarkLive(b *testing.B) {
	for _, size := range [][2]int{{3, 5}, {5, 5}, {6, 10}, {10, 100}} {
		for _, kind := range []string{"roomy", "tight"} {
			b.Run(fmt.Sprintf("%dx%d/%s", size[0], size[1], kind), func(b *testing.B) {
				problems, rng, migrations := make([]Problem, 10), newRand(1), 0
				for n := range problems {
					problems[n] = settled(b, size[0], size[1], uint64(n), kind == "roomy")
				}
				for n := 0; b.Loop(); n++ {
					p := &problems[n%len(problems)]
					plan, err := Solve(b.Context(), withNoise(*p, 0.1, rng), Options{Work: testWork})
					if err != nil {
						b.Fatal(err)
					}
					p.Current, migrations = plan.Instances, migrations+plan.Changes.Migrated
				}
				b.ReportMetric(float64(migrations), "migrations")
			})
		}
	}
}

func settled(b *testing.B, nodes, functions int, seed uint64, roomy bool) Problem {
	b.Helper()
	p := generate(nodes, functions, seed)
	p.Epsilon = nil
	if roomy {
		scaleDemand(&p, 0.5)
		for j := range p.Nodes {
			p.Nodes[j].MemoryMiB = 500 * float64(functions)
		}
	}
	plan, err := Solve(b.Context(), p, Options{Work: 10 * testWork})
	if err != nil {
		b.Fatal(err)
	}
	p.Current = plan.Instances
	return p
}

// BenchmarkLargest reports how the largest problems keep to the time limit.
func BenchmarkLargest(b *testing.B) {
	for _, size := range [][2]int{{100, 400}, {maxNodes, maxFunctions}} {
		b.Run(fmt.Sprintf("%dx%d", size[0], size[1]), func(b *testing.B) {
			p, unserved := generate(size[0], size[1], 1), 0.0
			for b.Loop() {
				plan, err := Solve(b.Context(), p, Options{TimeLimit: *timeLimit})
				if err != nil {
					b.Fatal(err)
				}
				for _, short := range plan.Shortfalls {
					unserved += short.UnservedRPS / p.demand()
				}
				b.ReportMetric(plan.TotalDelay, "delay")
				b.ReportMetric(plan.LowerBound/plan.TotalDelay, "bound/delay")
			}
			b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/timeLimit.Seconds(), "time/limit")
			b.ReportMetric(unserved/float64(b.N), "unserved")
			reportPeakMemory(b)
		})
	}
}
