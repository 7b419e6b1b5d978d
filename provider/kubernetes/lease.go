package kubernetes

import (
	"context"
	"errors"
	"slices"
	"time"

	coordinationv1 "k8s.io/api/coordination/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/utils/ptr"

	"github.com/faas-neptune/faas-neptune/internal/leaf/sleep"
)

// Each job has a Lease, and replicas share the jobs: every job has a preferred
// replica, which asks the holder for it. client-go's elector has no such thing,
// so its first replica would keep them all.
const (
	// leaseDuration is how long a Lease must go unchanged before another takes it.
	leaseDuration = 12 * time.Second
	// renewDeadline is how long a holder works on without a renewal.
	renewDeadline = 9 * time.Second
	renewPeriod   = 3 * time.Second
	// campaignPeriod is how often a replica looks at a Lease in its mirror.
	campaignPeriod = 250 * time.Millisecond
	// courtesy is how long a free Lease is left to its preferred replica.
	courtesy = 2 * time.Second

	annotationWantedBy = "faas-neptune.dev/wanted-by"

	jobTopology = "topology"
	jobKeeper   = "functions"
)

// lease is a Lease, and when this process saw it change. No clocks are compared.
type lease struct {
	object *coordinationv1.Lease
	seen   time.Time
}

func readLease(object *coordinationv1.Lease, _ lease) lease {
	return lease{whole(object, nil), time.Now()}
}

func (l lease) holder() string {
	if l.object == nil {
		return ""
	}
	return ptr.Deref(l.object.Spec.HolderIdentity, "")
}

func leaseName(job string) string { return "neptune-" + job }

// Lead calls run whenever this replica holds the job's Lease, with a context
// that ends when it no longer does. It returns when ctx ends.
func (c *Control) Lead(ctx context.Context, job string, run func(context.Context)) {
	for c.campaign(ctx, job) {
		c.log.Info("leading", "job", job)
		term, end := context.WithCancel(ctx)
		done := make(chan struct{})
		go func() {
			defer close(done)
			defer end()
			// The last holder's writes may not have come through the watches yet.
			if err := c.catchUp(term); err != nil {
				c.log.Warn("cannot read the cluster", "job", job, "error", err)
				return
			}
			run(term)
		}()
		reason := c.hold(term, job)
		end()
		<-done
		c.log.Info("no longer leading", "job", job, "reason", reason)
		c.release(context.WithoutCancel(ctx), job)
	}
}

func (c *Control) catchUp(ctx context.Context) error {
	return c.published(errors.Join(c.functions.refresh(ctx), c.pods.refresh(ctx), c.communities.refresh(ctx), c.plans.refresh(ctx)))
}

// campaign reports whether the Lease was won before ctx ended.
func (c *Control) campaign(ctx context.Context, job string) bool {
	self := c.options.Self.Pod
	lastHeld := time.Now()
	for sleep.For(ctx, campaignPeriod) {
		if len(c.missing()) > 0 {
			continue
		}
		l, _ := c.leases.get(c.options.Self.Namespace, leaseName(job))
		preferred := c.preferred(job) == self
		var err error
		switch holder := l.holder(); {
		case holder != "" && holder != self && time.Since(l.seen) < leaseDuration:
			if lastHeld = time.Now(); preferred && l.object.Annotations[annotationWantedBy] == "" {
				asked := l.object.DeepCopy()
				metav1.SetMetaDataAnnotation(&asked.ObjectMeta, annotationWantedBy, self)
				err = c.leases.wrote(c.api.leases.update(ctx, asked))
			}
		case holder == self || preferred || time.Since(lastHeld) > courtesy:
			if err = c.claim(ctx, job, l, self); err == nil {
				return true
			}
		}
		if err != nil {
			sleep.For(ctx, time.Second)
		}
	}
	return false
}

// hold renews the Lease, and says why it stopped.
func (c *Control) hold(ctx context.Context, job string) (reason string) {
	self := c.options.Self
	renewed, pause := time.Now(), renewPeriod
	for sleep.For(ctx, pause) {
		began := time.Now()
		l, _ := c.leases.get(self.Namespace, leaseName(job))
		if l.holder() != self.Pod {
			return "the lease was taken"
		}
		if heir := c.heir(job, l); heir != "" {
			return "handing over to " + heir
		}
		attempt, cancel := context.WithDeadline(ctx, renewed.Add(renewDeadline))
		err := c.claim(attempt, job, l, self.Pod)
		cancel()
		switch {
		case err == nil:
			renewed, pause = began, renewPeriod
		case time.Since(renewed) >= renewDeadline:
			return "cannot renew the lease: " + err.Error()
		default:
			pause = campaignPeriod
		}
	}
	return "stopped"
}

// heir is the replica that has asked for the Lease and should have it, if any.
func (c *Control) heir(job string, l lease) string {
	if asker := l.object.Annotations[annotationWantedBy]; asker != c.options.Self.Pod && asker == c.preferred(job) {
		return asker
	}
	return ""
}

// release spares the next holder the wait. If it fails, the Lease runs out.
func (c *Control) release(ctx context.Context, job string) {
	ctx, cancel := context.WithTimeout(ctx, renewPeriod)
	defer cancel()
	self := c.options.Self
	err := retry(func() error {
		l, _ := c.leases.get(self.Namespace, leaseName(job))
		if l.holder() != self.Pod {
			return nil
		}
		if heir := c.heir(job, l); heir != "" {
			return c.claim(ctx, job, l, heir)
		}
		err := c.api.leases.delete(ctx, self.Namespace, l.object.Name, &metav1.Preconditions{ResourceVersion: &l.object.ResourceVersion})
		if err == nil {
			c.leases.deleted(l.object)
		}
		return c.reread(ctx, err)
	})
	if err != nil {
		c.log.Debug("lease not released", "job", job, "error", err)
	}
}

// claim writes the Lease for a holder. It fails if the Lease has changed since l.
func (c *Control) claim(ctx context.Context, job string, l lease, holder string) error {
	now := new(metav1.NowMicro())
	next := &coordinationv1.Lease{
		ObjectMeta: metav1.ObjectMeta{
			Name: leaseName(job), Namespace: c.options.Self.Namespace,
			Labels: map[string]string{labelManagedBy: managedByUs}, OwnerReferences: []metav1.OwnerReference{c.owner},
		},
		Spec: coordinationv1.LeaseSpec{
			HolderIdentity: &holder, LeaseDurationSeconds: new(seconds(leaseDuration)), AcquireTime: now, RenewTime: now,
		},
	}
	if l.object != nil {
		next.UID, next.ResourceVersion = l.object.UID, l.object.ResourceVersion
	}
	if l.holder() == holder {
		next.Spec.AcquireTime = l.object.Spec.AcquireTime
	}
	return c.reread(ctx, c.leases.wrote(c.api.leases.save(ctx, next)))
}

// reread brings the Leases up to date after a write that shows them to be stale.
func (c *Control) reread(ctx context.Context, err error) error {
	if apierrors.IsConflict(err) || apierrors.IsAlreadyExists(err) || apierrors.IsNotFound(err) {
		_ = c.leases.refresh(ctx) // The write's error is the one to tell.
	}
	return err
}

// preferred deals the jobs out to the replicas in turn.
func (c *Control) preferred(job string) string {
	var replicas []string
	for _, m := range c.members.values() {
		if m.role == roleControl && m.serving() {
			replicas = append(replicas, m.name)
		}
	}
	if len(replicas) == 0 {
		return c.options.Self.Pod
	}
	slices.Sort(replicas)
	state, _ := c.State()
	jobs := []string{jobKeeper, jobTopology}
	for _, community := range state.Communities {
		jobs = append(jobs, community.Name)
	}
	return replicas[max(slices.Index(jobs, job), 0)%len(replicas)]
}
