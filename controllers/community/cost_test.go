package community

import (
	"math"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

func TestOneBriefIdleReadingDoesNotDiscountEveryLaterRequest(t *testing.T) {
	c, id, at := newCosts(time.Minute), model.FunctionID{Name: "f"}, model.Target{Node: "a", Device: model.CPU}
	idle := model.InstanceReport{Usage: model.Usage{CPU: 8 * time.Millisecond}}
	c.learn(c.profile(id), at, &reading{}, idle, 50*time.Millisecond)
	busy := model.InstanceReport{Usage: model.Usage{CPU: 300 * time.Millisecond}, Sampled: 100, Load: model.Load{Completed: 100}}
	c.learn(c.profile(id), at, &reading{}, busy, time.Second)
	if seconds, _ := c.measured(id, at); math.Abs(seconds-0.003) > 0.0001 {
		t.Errorf("requests of 3 ms are taken to cost %.2f ms", 1000*seconds)
	}
}
