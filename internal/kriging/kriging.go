// Package kriging fits one patch to a few hundred readings.
//
// The readings are a trend (trend.go) plus a Gaussian process plus noise
// (likelihood.go), whose widths, roughness and noise are the most probable ones
// (tuning.go, choice.go). Readings that their neighbors contradict lose weight
// (outliers.go), and those without noise are fitted again by the paper's method
// (exact.go). Leaving each reading out calibrates the error bars (validation.go, spread.go).
//
// Readings come as rows of coordinates, value and weight, all of order 1.
package kriging

import (
	"context"
	"math"

	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/vec"
)

// A Fitter is one goroutine's workspace. Once a context has ended, its results are meaningless.
type Fitter struct{ gp gp }

// A Task is a patch to be fitted.
type Task struct {
	Rows    []float64
	Core    space.Box // where the patch will be used
	Noise   NoiseModel
	Earlier Choice // of a patch nearby, if any
	Effort
}

// A Fit is a patch, whose weight is still to be set, and what its rows say of it.
type Fit struct {
	Patch patch.Patch
	Choice
	Spacing
	Variance float64   // of the noise, by the likelihood
	Scores   []float64 // each row's squared leave-one-out error, over the variance that the patch expects

	// The rest is of the rows in the core.
	Rows       int
	HeldOut    float64     // the norm of their leave-one-out errors
	Spent      float64     // the degrees of freedom that the fit took from them
	Optimism   float64     // what leaving each out adds to their weighted squared errors
	Distrusted [][]float64 // those that lost weight
}

// Fit fits a patch.
func (f *Fitter) Fit(ctx context.Context, task Task) Fit {
	p := f.load(ctx, task)
	out := p.trendOnly(p.detrend())
	out.Choice = task.Earlier
	if !p.negligible(p.y) {
		p.adopt(newTuner(p).choose(task.Earlier, task.Effort), &out)
	}
	return out.summarized(p, task.Rows)
}

// Evidence returns the logarithm of the probability of the rows under their best
// process, up to a constant. It is +Inf if they are a polynomial of low degree.
func (f *Fitter) Evidence(ctx context.Context, task Task) float64 {
	p := f.load(ctx, task)
	p.detrend()
	if p.negligible(p.y) {
		return math.Inf(1)
	}
	t := newTuner(f.load(ctx, task))
	t.search()
	return -t.least
}

// HasWideGap reports whether the rows leave a gap in the core that random points would not.
func (f *Fitter) HasWideGap(ctx context.Context, task Task) bool {
	return f.load(ctx, task).gaps(wideGap) != nil
}

// Posterior factors a process in the fitter's memory.
func (f *Fitter) Posterior(ctx context.Context, p *patch.Process) *patch.Posterior {
	return p.Posterior(ctx, f.gp.r)
}

func (f *Fitter) load(ctx context.Context, task Task) *gp {
	p := &f.gp
	p.ctx, p.NoiseModel, p.core, p.levelsOff = ctx, task.Noise, task.Core, task.LevelsOff
	p.load(task.Rows, len(task.Core.Min))
	return p
}

// trendOnly returns the fit by a trend alone. Its process is a constant that is
// as uncertain as the trend is unproven.
func (p *gp) trendOnly(trend patch.Trend, unproven []float64) Fit {
	d := len(p.x)
	m := patch.Metric{Eps: make([]float64, d), Shear: make([]float64, patch.Shears(d))}
	p.errors, p.misfit = unproven, make([]float64, p.n)
	return Fit{Spacing: p.Spacing, Patch: patch.Patch{
		Trend: trend, Mixture: patch.Mixture{Terms: 1}, Metric: m,
		Process: patch.Process{
			Mixture: patch.Mixture{Terms: 1}, Metric: m, Amplitude: vec.Dot(unproven, unproven) / float64(p.n),
		},
	}}
}

// summarized fills in the figures of the rows in the core.
func (f Fit) summarized(p *gp, rows []float64) Fit {
	width := len(p.x) + 2
	for i, e := range p.errors {
		row := rows[i*width:][:width]
		if !p.core.Holds(row) {
			continue
		}
		f.Rows++
		f.HeldOut = math.Hypot(f.HeldOut, e)
		f.Optimism += p.weight[i] * (e*e - p.misfit[i]*p.misfit[i])
		if e != 0 {
			f.Spent += min(max(1-p.misfit[i]/e, 0), 1)
		}
		if p.extraVariance[i] > 0 {
			f.Distrusted = append(f.Distrusted, row)
		}
	}
	return f
}
