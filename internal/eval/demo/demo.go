// Package demo runs an emulated edge with simulated users who move between
// cities, so that all three control levels can be watched at work. The
// functions, the requests and the controllers are the real ones.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/faas-neptune/faas-neptune/controllers/community/planner"
	"github.com/faas-neptune/faas-neptune/internal/assembly/standalone"
	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/provider/local"
)

// Config sets up a demo.
type Config struct {
	// Port is the first node's. Zero picks free ports.
	Port int
	// Duration ends the demo. Zero runs it until the context ends.
	Duration time.Duration
	Planner  planner.Options
	// Out gets the greeting, and then a line for each move and decision.
	Out io.Writer
	Log *slog.Logger
}

// Run runs the demo. It keeps its data in a temporary directory, and removes it.
func Run(ctx context.Context, config Config) error {
	examples := catalogue()
	functions, err := functionsOf(examples)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "neptune-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	// The edge outlives its users, so that their last requests do not fail.
	e, err := standalone.Start(context.WithoutCancel(ctx), standalone.Config{
		Topology: cities(), Functions: functions, DataDir: dir, Port: config.Port, Runtime: local.Process,
		NodePeriod: 2 * time.Second, CommunityPeriod: 6 * time.Second, TopologyPeriod: 5 * time.Second,
		Planner: config.Planner, Log: config.Log,
	})
	if err != nil {
		return err
	}
	greet(config.Out, e, dir)

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	if config.Duration > 0 {
		defer time.AfterFunc(config.Duration, stop).Stop()
	}
	awaitRoutes(ctx, e)
	start := time.Now()
	people := newUsers(e.Nodes, examples)
	var running, watching sync.WaitGroup
	running.Go(func() { people.run(ctx, start) })
	running.Go(func() { direct(ctx, config.Out, e, start) })
	watching.Go(func() {
		_ = e.Wait() // Close returns the same error
		stop()
	})
	running.Wait()
	err = e.Close()
	watching.Wait()
	_, printErr := fmt.Fprintf(config.Out, "\n%d requests were answered, and %d failed.\n", people.answered.Load(), people.failed.Load())
	return errors.Join(err, printErr)
}

// awaitRoutes holds the users back until the functions have started. It gives up
// after a while, so that the reason why they have not gets printed.
func awaitRoutes(ctx context.Context, e *standalone.Edge) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	_ = e.AwaitRoutes(ctx)
}

func greet(out io.Writer, e *standalone.Edge, dir string) {
	gateway := e.Nodes[0].URL
	login := url.UserPassword(standalone.User, e.Password).String()
	fmt.Fprintf(out, `
Seven nodes run on this machine, with emulated delays and one emulated GPU.
Simulated users move from city to city. Ctrl-C stops it all, and leaves nothing behind.

  Dashboard  %s/ui/
  Terminal   neptune status --watch --gateway %s --data-dir %s
`, strings.Replace(gateway, "://", "://"+login+"@", 1), gateway, dir)
	for _, warning := range e.Provider.Info().Warnings {
		fmt.Fprintf(out, "\nWarning: %s\n", warning)
	}
}

// direct plays the script's part in the network, and prints where the crowd
// goes and what each control level does about it.
func direct(ctx context.Context, out io.Writer, e *standalone.Edge, start time.Time) {
	say := func(at time.Time, who, text string) {
		seconds := int(max(at.Sub(start), 0).Seconds())
		fmt.Fprintf(out, "%2d:%02d  %s%s\n", seconds/60, seconds%60, who, text)
	}
	ticker := time.NewTicker(250 * time.Millisecond)
	defer ticker.Stop()
	var (
		// Events are dated when they are decided, and so arrive out of order.
		told  map[model.Event]bool
		story string
	)
	for {
		select {
		case <-ctx.Done():
			return
		case now := <-ticker.C:
			if current, _, _ := sceneAt(now.Sub(start)); current.story != story {
				story = current.story
				fmt.Fprintln(out)
				say(now, "", story)
				for city, rtt := range cities().Delays[frail] {
					e.Network.SetDelay(frail, city, rtt+current.detour)
				}
			}
			earlier := told
			told = map[model.Event]bool{}
			for _, event := range e.Observer.Events() {
				// A start says it all, without the change of routes that follows.
				if told[event] = true; !earlier[event] && event.Reason != model.Deployed && event.Reason != model.Rerouted {
					say(event.At, fmt.Sprintf("  %-11s", level(event.Reason)), event.Text)
				}
			}
		}
	}
}

// level names the controller that makes a kind of decision.
func level(reason model.Reason) string {
	switch reason {
	case model.Regrouped:
		return "topology"
	case insight.Resized:
		return "node"
	default:
		return "community"
	}
}
