package insight

import (
	"encoding/json"
	"fmt"
	"io"
	"runtime"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/watch"
	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/provider"
)

// BenchmarkThousandFunctions measures a tick and a status for 1,000 functions
// with an instance each, and the heap after a day of ticks.
func BenchmarkThousandFunctions(b *testing.B) {
	for name, rate := range map[string]uint64{"idle": 0, "busy": 10} {
		var (
			state   watch.Value[*model.State]
			reports watch.Value[map[string]model.Report]
			start   = time.Now()
			ticks   uint64
		)
		s := &model.State{Nodes: []model.Node{{Name: "a0"}}, Functions: map[model.FunctionID]*model.Function{}}
		for i := range 1000 {
			id := model.FunctionID{Name: fmt.Sprint("f", i), Namespace: model.DefaultNamespace}
			s.Functions[id] = &model.Function{ID: id}
			s.Instances = append(s.Instances, model.Instance{ID: id.Name, Function: id, Node: "a0", Ready: true})
		}
		state.Set(s)
		o := New(Config{State: state.Get, Reports: reports.Get, Info: func() provider.Info { return provider.Info{} }})
		publish := func() time.Time {
			ticks++
			now, n := start.Add(time.Duration(ticks)*tick), ticks*rate
			times := model.Histogram{Counts: append(make([]uint64, 30), n), Sum: time.Duration(n) * 30 * time.Millisecond}
			report := model.Report{Since: start, At: now, Functions: map[model.FunctionID]model.Traffic{}, Instances: map[string]model.InstanceReport{}}
			for _, instance := range s.Instances {
				report.Functions[instance.Function] = model.Traffic{Arrived: n, Completed: n, Latency: times}
				report.Instances[instance.ID] = model.InstanceReport{SampledAt: now, Load: model.Load{Completed: n, Handling: times}}
			}
			reports.Set(map[string]model.Report{"a0": report})
			return now
		}
		b.Run(name+"/tick", func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				now := publish()
				b.StartTimer()
				o.sample(now)
			}
			b.ReportMetric(fullHeap(o).MiB(), "heap-MiB")
		})
		b.Run(name+"/status", func(b *testing.B) {
			for b.Loop() {
				if err := json.NewEncoder(io.Discard).Encode(o.status(true)); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

// fullHeap fills every series with its latest point, as a day would.
func fullHeap(o *Observer) model.Bytes {
	for _, r := range o.functions {
		last := r.series[0].points[len(r.series[0].points)-1]
		for i, resolution := range resolutions() {
			for range 200 {
				r.series[i].push(last, resolution)
			}
		}
	}
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	runtime.KeepAlive(o)
	return model.Bytes(stats.HeapAlloc)
}
