package kriging

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/space"
)

// A Spline is the kernel r²·log r or r³, for a Power of 2 or 3, in the rows' coordinates times Stretch.
type Spline struct {
	Power   int
	Stretch []float64
}

// Spline fits the process that acts like s through the rows, which has q = 2^−Power.
// It stands in for the global spline: its leave-one-out errors and its deviation
// are about the spline's, and its patch defers to that.
func (f *Fitter) Spline(ctx context.Context, rows []float64, core space.Box, s Spline) Fit {
	p := f.load(ctx, Task{Rows: rows, Core: core, Noise: NoiseModel{Stated: true}})
	d, trend := len(p.x), p.center()
	_, rest := p.newRegression(trend, 1+d).solve(p.y[:p.n])
	copy(p.y, rest)
	out := p.trendOnly(trend, make([]float64, p.n))
	if !p.negligible(p.y) {
		extent := p.extent(p.x)
		size := floats.Norm(floats.MulTo(extent.Max, floats.SubTo(extent.Max, extent.Max, extent.Min), s.Stretch), 2)
		h := make(hyper, d+patch.Shears(d))
		for k, stretch := range s.Stretch {
			h[k] = math.Log(stretch / size)
		}
		h = append(h, -float64(s.Power)*math.Ln2, math.Log(p.floor()))
		if p.cost(h) < math.Inf(1) {
			p.adopt(Choice{hyper: h, amp: p.amp}, &out)
		}
	}
	out.Patch.Defers, out.Patch.Centers, out.Patch.Coef = true, nil, nil
	return out.summarized(p, rows)
}
