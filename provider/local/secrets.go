package local

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/provider/local/internal/store"
)

// Secrets lists the names of a namespace's secrets in order.
func (p *Provider) Secrets(_ context.Context, namespace string) ([]string, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	space, err := p.namespace(namespace)
	if err != nil {
		return nil, err
	}
	return slices.Sorted(maps.Keys(space.secrets)), nil
}

// CreateSecret adds a secret.
func (p *Provider) CreateSecret(_ context.Context, namespace, name string, value []byte) error {
	if err := model.CheckSecretName("name", name); err != nil {
		return err
	}
	p.writing.Lock()
	defer p.writing.Unlock()
	space, err := p.namespace(namespace)
	if err != nil {
		return err
	}
	if _, found := space.secrets[name]; found {
		return fmt.Errorf("secret %s %w in %s", name, model.ErrExists, namespace)
	}
	return p.putSecret(space, name, value)
}

// UpdateSecret replaces a secret's value, in the files of running instances too.
func (p *Provider) UpdateSecret(_ context.Context, namespace, name string, value []byte) error {
	p.writing.Lock()
	defer p.writing.Unlock()
	space, err := p.namespaceWith(namespace, name)
	if err != nil {
		return err
	}
	return p.putSecret(space, name, value)
}

// DeleteSecret deletes a secret. Instances that have it keep it while they run.
func (p *Provider) DeleteSecret(_ context.Context, namespace, name string) error {
	p.writing.Lock()
	defer p.writing.Unlock()
	space, err := p.namespaceWith(namespace, name)
	if err != nil {
		return err
	}
	return p.commit(func() {
		delete(space.secrets, name)
		p.changed(functionsPart)
	}, store.Change{Key: recordKey(secretKind, namespace, name), Delete: true})
}

// missingSecrets returns those that a function names and that do not exist. The
// caller holds a lock.
func (p *Provider) missingSecrets(fn *model.Function) []string {
	return slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(fn.Spec.Secrets))), func(name string) bool {
		_, err := p.namespaceWith(fn.ID.Namespace, name)
		return err == nil
	})
}

// awaitSecrets holds an instance back until its secrets exist, or it is stopped.
func (p *Provider) awaitSecrets(in *instance) error {
	for waited := false; ; waited = true {
		_, changed := p.State()
		p.mu.Lock()
		missing := p.missingSecrets(in.function)
		p.mu.Unlock()
		if len(missing) == 0 {
			if waited {
				p.update(in, func(status *model.Instance) { status.Problem = "" })
			}
			return nil
		}
		p.update(in, func(status *model.Instance) { status.Problem = model.MissingSecret(in.function.ID, missing[0]) })
		select {
		case <-changed:
		case <-in.stopping.Done():
			return in.stopping.Err()
		}
	}
}

// namespaceWith finds a namespace that has the secret. The caller holds a lock.
func (p *Provider) namespaceWith(namespace, secret string) (*namespace, error) {
	space, err := p.namespace(namespace)
	if err != nil {
		return nil, err
	}
	if _, found := space.secrets[secret]; !found {
		return nil, fmt.Errorf("secret %s %w in %s", secret, model.ErrNotFound, namespace)
	}
	return space, nil
}

// putSecret writes every copy before it stores the value, and renames them into
// place after, so that a full disk leaves the old value everywhere.
func (p *Provider) putSecret(space *namespace, name string, value []byte) error {
	p.secretFiles.Lock()
	defer p.secretFiles.Unlock()
	var drafted []string
	for _, id := range p.usersOf(space.Name, name) {
		defer os.Remove(p.secretDraft(id))
		switch err := writeDraft(p.secretDraft(id), value); {
		case err == nil:
			drafted = append(drafted, id)
		case !errors.Is(err, os.ErrNotExist): // which means not launched yet
			return store.NoSpace(err)
		}
	}
	err := p.commit(func() {
		space.secrets[name] = slices.Clone(value)
		p.changed(functionsPart)
	}, store.Change{Key: recordKey(secretKind, space.Name, name), Value: value})
	if err != nil {
		return err
	}
	for _, id := range drafted {
		if err := os.Rename(p.secretDraft(id), filepath.Join(p.secretsDir(id), name)); err != nil {
			p.config.Log.Warn("an instance keeps the old value of a secret", "instance", id, "secret", name, "error", err)
		}
	}
	return nil
}

func (p *Provider) usersOf(namespace, secret string) []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	var ids []string
	for id, in := range p.instances {
		if in.function.ID.Namespace == namespace && slices.Contains(in.function.Spec.Secrets, secret) {
			ids = append(ids, id)
		}
	}
	return ids
}

// writeSecrets makes an instance's directory, and copies its secrets into it.
func (p *Provider) writeSecrets(in *instance) error {
	p.secretFiles.RLock()
	defer p.secretFiles.RUnlock()
	dir := p.secretsDir(in.id)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	// A container's user may be anyone. On the host, the parent keeps others out.
	if err := os.Chmod(dir, 0o755); err != nil {
		return err
	}
	for _, name := range in.function.Spec.Secrets {
		value, err := p.secret(in.function.ID.Namespace, name)
		if err != nil {
			return err
		}
		if err := writeDraft(p.secretDraft(in.id), value); err != nil {
			return err
		}
		if err := os.Rename(p.secretDraft(in.id), filepath.Join(dir, name)); err != nil {
			return err
		}
	}
	return nil
}

func (p *Provider) secret(namespace, name string) ([]byte, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	space, err := p.namespaceWith(namespace, name)
	if err != nil {
		return nil, err
	}
	return space.secrets[name], nil
}

func (p *Provider) secretsDir(id string) string  { return filepath.Join(p.runDir, id, "secrets") }
func (p *Provider) secretDraft(id string) string { return filepath.Join(p.runDir, id, "secret.new") }

func writeDraft(path string, value []byte) error {
	if err := os.WriteFile(path, value, 0o600); err != nil {
		return err
	}
	return os.Chmod(path, 0o644) // whatever the umask
}
