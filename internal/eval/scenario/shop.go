package scenario

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/functions/shop"
	"github.com/faas-neptune/faas-neptune/internal/eval"
	"github.com/faas-neptune/faas-neptune/model"
)

const (
	// The paper's Java and Python functions take about 100 s to start.
	slowStart  = 100 * time.Second
	quickStart = time.Second
	// The paper set each target by its function's speed. Here it is the other way
	// round: a request takes this part of its target in CPU time.
	targetsPerCost = 40
	databaseTime   = 3 * time.Millisecond
	hashTime       = 2 * time.Millisecond
)

// shopPart is what the scenario adds to a row of the paper's table.
type shopPart struct {
	// share is of the users' requests.
	share          float64
	java, database bool
	// password is set if it hashes one.
	password bool
}

func shopParts() map[string]shopPart {
	return map[string]shopPart{
		"carts-delete": {share: 0.10, java: true},
		"carts-post":   {share: 0.15, java: true},
		"carts-util":   {share: 0.15, java: true},
		"catalogue":    {share: 0.30, database: true},
		"login":        {share: 0.10, password: true},
		"orders":       {share: 0.10, java: true, database: true},
		"registration": {share: 0.10, password: true},
		"shipping":     {java: true},
		"user":         {database: true},
	}
}

// Shop is the paper's second experiment: ten functions that call each other, on
// six nodes in two areas, under a load that grows tenfold in 90 s.
func Shop(o Options) (eval.Scenario, error) { return o.shop("shop", 1000, 70), nil }

// PaperShop is [Shop] under the paper's own conditions: nodes of four cores, and up to 100
// users who each wait for their reply. The paper does not say how long they then pause.
func PaperShop(o Options) (eval.Scenario, error) {
	s := o.shop("paper-shop", 4000, 100)
	for i := range s.Streams {
		s.Streams[i].Closed, s.Streams[i].Think = true, time.Second
	}
	s.About = append(s.About, "Those rates are numbers of users, who wait for each reply and then pause for 1 s on average.")
	return s, nil
}

func (o Options) shop(name string, cpu model.Millicores, rate float64) eval.Scenario {
	s, entrances := o.start(name, areas(2, 3, cpu, apart(coastToCoast)), 20*time.Minute)
	s.Warmup += slowStart
	rate, rise := cmp.Or(o.Rate, rate), cmp.Or(o.Rise, 90*time.Second)
	shape := ramp(0.1, rise, s.Length)
	parts := shopParts()
	for i, row := range shop.Functions() {
		part := parts[row.Name]
		f := eval.Function{
			Function: deployment(row.Name, eval.ShopImage, row.Target, model.Bytes(row.MemoryMiB)*model.MiB, nil),
			Cost:     row.Target / targetsPerCost, ColdStart: quickStart,
		}
		if part.java {
			f.ColdStart = slowStart
		}
		if part.password {
			f.Builtin = hashTime
		}
		if part.database {
			f.Wait = databaseTime
		}
		s.Functions = append(s.Functions, f)
		if part.share > 0 {
			s.Streams = append(s.Streams, spread(i, entrances, shape, rate*part.share*slices.Max(shape))...)
		}
	}
	connect(s.Functions)
	s.About = []string{
		fmt.Sprintf("Ten functions of a shop call each other. Users call seven of them from %d areas, "+
			"and their load grows from %g to %g requests a second in %v.", len(entrances), rate/10, rate, rise),
		"The functions' CPU time is real. Their databases and cold starts are emulated, by waiting.",
	}
	return s
}

// Waiting has a function miss its target because the one it calls is slow, so
// that no amount of CPU would help it.
func Waiting(o Options) (eval.Scenario, error) {
	const target, slow = 100 * time.Millisecond, 150 * time.Millisecond
	s, entrances := o.start("waiting", areas(1, 1, 1800, nil), 2*time.Minute)
	rate, cost := cmp.Or(o.Rate, 40), cmp.Or(o.Cost, 2*time.Millisecond)
	s.Functions = []eval.Function{
		{Function: deployment("login", eval.ShopImage, target, 15*model.MiB, nil), Cost: cost, Builtin: min(cost, hashTime)},
		{Function: deployment("user", eval.ShopImage, 4*slow, 15*model.MiB, nil), Cost: cost, Wait: slow},
	}
	connect(s.Functions)
	s.Streams = spread(0, entrances, []float64{1}, rate)
	s.About = []string{fmt.Sprintf("%s, but it calls user, which waits %v for an emulated database. "+
		"So each of its %g requests a second is late, and more CPU would be wasted.", describe(s.Functions[0]), slow, rate)}
	return s, nil
}

// connect fills in whom each of the shop's functions calls, and a request for it.
func connect(functions []eval.Function) {
	index := func(name string) int {
		return slices.IndexFunc(functions, func(f eval.Function) bool { return f.ID.Name == name })
	}
	for _, row := range shop.Functions() {
		if i := index(row.Name); i >= 0 {
			f := &functions[i]
			f.Method, f.Path, f.Body = row.Method, row.Path, row.Body
			for _, callee := range row.Calls {
				f.Calls = append(f.Calls, index(callee))
			}
		}
	}
}
