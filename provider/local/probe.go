package local

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"syscall"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/sleep"
	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/provider/local/internal/task"
)

const (
	// A starting instance is polled after a tenth of its age, within these bounds.
	leastPoll = 2 * time.Millisecond
	mostPoll  = 500 * time.Millisecond
	// quickStart is how long a start may take with nothing said of it.
	quickStart = time.Second
	// An instance that is not ready yet gets a Problem after slowStart, or after
	// wrongPath if it does not know the probe's path.
	slowStart = 5 * time.Minute
	wrongPath = 10 * time.Second
	// idleShare is the share of a core under which a silent instance is not at work.
	idleShare = 0.005
	// busyPatience is how long an instance at work may leave every probe unanswered.
	busyPatience = 10 * time.Minute
	// crowd is how many instances are all probed every period. With n times as many,
	// an idle one is probed every nth, so that the cost does not grow with their number.
	crowd = 100
)

// Probe results that are told apart from other failures.
var (
	errSilent   = errors.New("no answer in time")
	errRefusing = errors.New("status 429")
	errNoPath   = errors.New("status 404: serve that path, or name another in com.openfaas.health.http.path")
)

// probe waits for a task to become ready, and then checks it every period. It
// returns when the task has to be killed, or ctx ends.
func (p *Provider) probe(ctx context.Context, in *instance, settings model.Settings, running task.Task) error {
	return (&prober{
		Settings:     settings,
		check:        func(probe model.Probe) error { return check(ctx, running, probe) },
		started:      p.startCheck(in, running),
		usage:        func() (model.Usage, error) { return running.Usage(ctx) },
		pace:         func() pace { return p.pace(in) },
		setReadiness: func(problem error) { p.setReadiness(in, problem) },
		setAwaiting:  func(what string) { p.update(in, func(status *model.Instance) { status.Awaiting = what }) },
	}).run(ctx)
}

// check runs a probe, and makes sure that whatever took it was the task.
func check(ctx context.Context, running task.Task, probe model.Probe) error {
	err := get(ctx, running.Addr(), probe)
	if holder, shares := running.(portHolder); shares && !errors.Is(err, syscall.ECONNREFUSED) {
		return cmp.Or(holder.HoldsPort(), err)
	}
	return err
}

// pace holds what decides whether a probe can be left out.
type pace struct {
	// An instance whose count of requests stands still is probed every stride periods.
	requests uint64
	stride   int
}

func (p *Provider) pace(in *instance) pace {
	p.mu.Lock()
	status, stride := in.status, len(p.instances)/crowd
	p.mu.Unlock()
	if stride <= 1 || p.config.Requests == nil {
		return pace{stride: 1}
	}
	return pace{requests: p.config.Requests(status), stride: stride}
}

type prober struct {
	model.Settings
	check   func(model.Probe) error
	started func() error
	usage   func() (model.Usage, error)
	pace    func() pace
	// setReadiness is called with nil for ready, or else with the reason.
	setReadiness func(error)
	// setAwaiting is told what an instance that is slow to start has yet to do.
	setAwaiting func(string)

	ready, health streak
	// answered is the last reply of any kind, and worked the last sign of work.
	answered, worked time.Time
	// sample is the CPU time, throttling included, as read at sampled.
	sample  time.Duration
	sampled time.Time
}

// streak counts a probe's latest results of one kind.
type streak struct {
	passed, failed int
	due            time.Time
	// turn counts periods, and requests is the instance's count at the last.
	turn     int
	requests uint64
}

// next reports whether the probe is to be run now, and keeps to its rhythm.
func (s *streak) next(now time.Time, probe model.Probe, pace pace) bool {
	if now.Before(s.due) {
		return false
	}
	idle := pace.requests == s.requests && s.passed >= probe.SuccessThreshold
	s.due, s.turn, s.requests = now.Add(probe.Period-now.Sub(s.due)%probe.Period), s.turn+1, pace.requests
	return !idle || s.turn%pace.stride == 0
}

func (s *streak) count(err error) {
	if err == nil {
		s.passed, s.failed = s.passed+1, 0
	} else {
		s.passed, s.failed = 0, s.failed+1
	}
}

func (p *prober) run(ctx context.Context) error {
	began := time.Now()
	err := p.awaitReady(ctx, began)
	p.setAwaiting("")
	if err != nil {
		return err
	}
	p.setReadiness(nil)
	p.answered = time.Now()
	p.ready.due = p.answered.Add(p.Ready.Period)
	p.health.due = p.answered.Add(max(p.Health.Period, p.Health.InitialDelay-p.answered.Sub(began)))
	p.ready.turn = rand.N(1 << 16) // so that instances which start together take different turns
	p.health.turn = p.ready.turn
	for sleep.For(ctx, min(time.Until(p.ready.due), time.Until(p.health.due))) {
		if err := p.round(time.Now()); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// awaitReady has no deadline, and checks no liveness: some functions take
// minutes to start.
func (p *prober) awaitReady(ctx context.Context, began time.Time) error {
	for pause := max(p.Ready.InitialDelay, leastPoll); sleep.For(ctx, pause); {
		err := p.check(p.Ready)
		if err == nil {
			err = p.started()
		}
		if p.ready.count(err); p.ready.passed >= p.Ready.SuccessThreshold || errors.Is(err, task.ErrPortTaken) {
			return err
		}
		age := time.Since(began) - p.Ready.InitialDelay
		pause = min(max(age/10, leastPoll), mostPoll)
		switch {
		case err == nil:
			pause = p.Ready.Period
		case age >= slowStart || age >= wrongPath && errors.Is(err, errNoPath):
			p.setReadiness(err)
		case age >= quickStart:
			p.setAwaiting(awaited(err))
		}
	}
	return ctx.Err()
}

func awaited(err error) string {
	if errors.Is(err, syscall.ECONNREFUSED) {
		return "nothing listens on its port"
	}
	return err.Error()
}

// round runs the probes that are due. Two that are alike share one request.
func (p *prober) round(now time.Time) error {
	pace := p.pace()
	readyDue, healthDue := p.ready.next(now, p.Ready, pace), p.health.next(now, p.Health, pace)
	var err error
	if readyDue {
		if err = p.ask(p.Ready); errors.Is(err, task.ErrPortTaken) {
			return err
		}
		p.judgeReadiness(err)
	}
	if !healthDue {
		return nil
	}
	if !readyDue || p.Health.Path != p.Ready.Path || p.Health.Timeout != p.Ready.Timeout {
		err = p.ask(p.Health)
	}
	return p.judgeHealth(err)
}

// ask runs a probe. An instance that is merely busy passes it: one that turns
// requests away, or is too slow to answer while it uses CPU or waits for it.
func (p *prober) ask(probe model.Probe) error {
	err := p.check(probe)
	switch {
	case !errors.Is(err, errSilent):
		p.answered, p.sampled = time.Now(), time.Time{}
		if errors.Is(err, errRefusing) {
			return nil
		}
	case p.atWork() && time.Since(p.answered) < max(busyPatience, p.GracePeriod):
		p.worked = time.Now()
		return nil
	}
	return err
}

// atWork compares the CPU time with that at the last silent probe. With nothing
// to compare yet, the instance has the benefit of the doubt.
func (p *prober) atWork() bool {
	usage, err := p.usage()
	if err != nil {
		return false
	}
	before, since := p.sample, p.sampled
	p.sample, p.sampled = usage.CPU+max(usage.Throttled, usage.Waited), time.Now()
	return since.IsZero() || float64(p.sample-before) > idleShare*float64(p.sampled.Sub(since))
}

func (p *prober) judgeReadiness(err error) {
	if p.ready.count(err); p.ready.failed >= p.Ready.FailureThreshold || p.ready.passed >= p.Ready.SuccessThreshold {
		p.setReadiness(err)
	}
}

func (p *prober) judgeHealth(err error) error {
	p.health.count(err)
	// A server with one thread is silent and idle while a request waits on a
	// database. The grace period is as long as the function's requests may take.
	waiting := errors.Is(err, errSilent) && time.Since(p.worked) < p.GracePeriod && time.Since(p.answered) < max(busyPatience, p.GracePeriod)
	if !errors.Is(err, task.ErrPortTaken) && (p.health.failed < p.Health.FailureThreshold || waiting) {
		return nil
	}
	return err
}

// get makes one request on a connection of its own: one kept open would occupy
// a server that handles one at a time.
func get(ctx context.Context, addr string, probe model.Probe) error {
	ctx, cancel := context.WithTimeout(ctx, probe.Timeout)
	defer cancel()
	status, err := exchange(ctx, addr, probe.Path)
	timeout, _ := errors.AsType[net.Error](err)
	switch {
	case err != nil && (ctx.Err() != nil || timeout != nil && timeout.Timeout()):
		err = errSilent
	case err != nil:
		if op, ok := errors.AsType[*net.OpError](err); ok {
			err = op.Err // without the addresses, which differ each time
		}
	case status == http.StatusTooManyRequests:
		err = errRefusing
	case status == http.StatusNotFound:
		err = errNoPath
	case status >= http.StatusBadRequest:
		err = fmt.Errorf("status %d", status)
	default:
		return nil
	}
	return fmt.Errorf("GET %s: %w", probe.Path, err)
}

func exchange(ctx context.Context, addr, path string) (status int, err error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if _, err := fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: %s\r\nUser-Agent: neptune-probe\r\nConnection: close\r\n\r\n", path, addr); err != nil {
		return 0, err
	}
	reply, err := http.ReadResponse(bufio.NewReaderSize(io.LimitReader(conn, 64<<10), 512), nil)
	if err != nil {
		return 0, err
	}
	_ = reply.Body.Close() // reads it, so that the server sees no reset
	return reply.StatusCode, nil
}
