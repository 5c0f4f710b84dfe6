package spline

import (
	"context"
	"fmt"

	"github.com/rbf/rbf/internal/num"
)

// Data are finite values at one or more finite points. [Fit] neither changes nor keeps them.
type Data struct {
	Dim int
	X   []float64   // the points, one after another
	Y   [][]float64 // by output; they should span about [−1, 1]
}

// Options control [Fit].
type Options struct {
	Power   int     // 1, 2 or 3
	Tol     float64 // the largest misfit sought, in the units of the values
	Workers int     // at least 1; results do not depend on it

	// Afford returns an error if there is no room for so many bytes.
	Afford func(bytes float64, what string) error
	// Progress is called on the calling goroutine.
	Progress func(stage string, fraction float64)
}

// A Misfit says how far one output is from its values, after repeats are averaged.
type Misfit struct {
	Max, RMS float64
	Row      int // of the largest
}

const (
	// Rounding leaves a misfit of about ε·Δy/δ² where two points are δ apart, as a share of the
	// extent. Above Accepted, points within sameness count as repeats. That is the precision
	// of a float32, and a tenth of the δ at which a Δy of 1% can be met.
	Accepted, sameness = 2e-6, 1e-7

	// leastNugget is the rounding of an entry of G, which is at most about 1.
	leastNugget = 2 * num.Epsilon

	// The rounding of huge coefficients spoils the spline everywhere. If the misfit is
	// hopeless, a largeNugget bounds them, and leaves a rounding of 1e-6.
	hopeless, largeNugget = 1e-3, 1e-10
)

// Fit returns the spline through the data, and the misfit of each output.
//
// Values at the same point are averaged. If the points span only a line or a
// plane, the affine part has no slope across it. Missing Tol is no error:
// rounding may forbid it, where points nearly coincide and their values do not.
func Fit(ctx context.Context, data Data, o Options) (*Spline, []Misfit, error) {
	rows := len(data.X) / data.Dim
	err := o.Afford(sitesBytes(float64(rows), data.Dim, float64(len(data.Y))), fmt.Sprintf("sorting %d points", rows))
	if err != nil {
		return nil, nil, err
	}
	s, err := newSites(ctx, data, o.Power, 0)
	if err != nil {
		return nil, nil, err
	}
	if isLine(s.Dim, o.Power) {
		spline, err := New(s.parts(s.y, make([]float64, len(s.y))))
		return spline, make([]Misfit, len(s.y)), err
	}
	best, err := fit(ctx, s, o, leastNugget)
	if err == nil && best.worst().Max > max(o.Tol, Accepted) {
		if s, err = newSites(ctx, data, o.Power, sameness); err == nil && s.N < best.N {
			var merged *solution
			merged, err = fit(ctx, s, o, leastNugget)
			// Points that crowd at every scale are no repeats, and merging them cures nothing.
			if err == nil && (merged.worst().Max <= max(o.Tol, Accepted) || best.worst().Max > hopeless) {
				best = merged
			}
		}
	}
	if err == nil && !(best.worst().Max <= max(o.Tol, hopeless)) {
		var damped *solution
		if damped, err = fit(ctx, s, o, largeNugget); err == nil && !(best.worst().RMS < damped.worst().RMS) {
			best = damped
		}
	}
	if err == nil {
		err = best.warm(ctx, o.Workers)
	}
	if err != nil {
		return nil, nil, err
	}
	return best.Spline, best.misfits, nil
}
