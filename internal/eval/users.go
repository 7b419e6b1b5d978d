package eval

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// User is one caller of a closed stream, who waits for each reply before the next request.
type User struct {
	scenario *Scenario
	stream   Stream
	// number counts from 0. The user is there while the stream has more users than that.
	number int
	random *rand.Rand
}

// Users returns the users of the scenario's closed stream with the given index.
func (s *Scenario) Users(stream int, seed uint64) []*User {
	users := make([]*User, int(math.Round(s.Streams[stream].Scale*slices.Max(s.Streams[stream].Shape))))
	for i := range users {
		users[i] = &User{scenario: s, stream: s.Streams[stream], number: i, random: rand.New(rand.NewPCG(seed, uint64(stream<<32|i)))}
	}
	return users
}

// Next returns when the user's next request is due, given when the last one ended. Both
// count from the end of the warm-up. It reports false once the scenario is over.
func (u *User) Next(ended time.Duration) (due time.Duration, more bool) {
	think := time.Duration(u.random.ExpFloat64() * float64(u.stream.Think))
	width := u.scenario.Length / time.Duration(len(u.stream.Shape))
	due = max(ended, -u.scenario.Warmup) + think
	for slice := int(max(due, 0) / width); slice < len(u.stream.Shape); slice++ {
		if float64(u.number) < math.Round(u.stream.Scale*u.stream.Shape[slice]) {
			return due, true
		}
		due = time.Duration(slice+1) * width
	}
	return 0, false
}
