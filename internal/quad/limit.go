package quad

import (
	"context"
	"math"

	"github.com/rbf/rbf/internal/errs"
)

// A WorkLimit bounds a loop by a context and by a number of steps.
type WorkLimit struct {
	Left float64 // steps
	Err  error   // why work has stopped; a caller may set it

	ctx   context.Context
	task  string
	since float64 // steps since ctx was polled
}

// NewWorkLimit returns a limit of so many steps, whose error names the task.
func NewWorkLimit(ctx context.Context, task string, steps float64) *WorkLimit {
	return &WorkLimit{Left: steps, ctx: ctx, task: task}
}

// Unlimited returns the limit for work that its caller bounds.
func Unlimited() *WorkLimit { return NewWorkLimit(context.Background(), "", math.Inf(1)) }

// Spend accounts for n steps, and reports whether work may go on.
func (e *WorkLimit) Spend(n float64) bool {
	const stepsPerPoll = 1024 // which makes the context's lock cheap
	if e.Err != nil {
		return false
	}
	e.Left -= n
	e.since += n
	if !(e.Left >= 0) {
		e.Err = errs.Errorf(errs.TooLarge, "%s needs too many points", e.task)
	} else if e.since >= stepsPerPoll {
		e.since, e.Err = 0, e.ctx.Err()
	}
	return e.Err == nil
}
