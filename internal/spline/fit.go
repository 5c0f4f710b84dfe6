package spline

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/fmm"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/par"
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

// Fit returns the spline through the data, and the misfit of each output.
//
// Values at the same point are averaged. If the points span only a line or a
// plane, the affine part has no slope across it. Missing Tol is no error:
// rounding may forbid it, where points nearly coincide and their values do not.
func Fit(ctx context.Context, data Data, o Options) (*Spline, []Misfit, error) {
	s, err := newSites(ctx, data, o.Power)
	if err != nil {
		return nil, nil, err
	}
	if err := o.Afford(blockBytes(float64(s.N), s.Dim), fmt.Sprintf("a spline through %d points in %d-D", s.N, s.Dim)); err != nil {
		return nil, nil, err
	}
	a := newAnchors(s)
	others := a.others(num.Indices(s.N))
	b := newBlock(s, a, len(others))
	o.Progress("factoring", 0)
	if err := b.factor(ctx, s, a, others, 2*num.Epsilon); err != nil {
		return nil, nil, err
	}
	spline := &Spline{Origin: s.origin, Scale: s.scale, Centers: s.Centers}
	var residual [][]float64
	for _, y := range s.y {
		coef, r := make([]float64, s.N), slices.Clone(y)
		residual = append(residual, slices.Clone(y))
		a.reduce(r)
		b.solve(coef, r)
		a.balance(coef)
		spline.Coef = append(spline.Coef, coef)
	}
	work := make([]float64, len(s.y)+s.Dim+fmm.WorkSize(s.Dim))
	err = par.Do(ctx, 1, s.N, func(_ context.Context, _, j int) error {
		sum, t := work[:len(s.y)], work[len(s.y):][:s.Dim]
		clear(sum)
		s.Point(t, j)
		s.Add(sum, spline.Coef, t, work[len(s.y)+s.Dim:])
		for o, r := range residual {
			r[j] -= sum[o]
		}
		return nil
	})
	var misfits []Misfit
	for _, r := range residual {
		affine := make([]float64, 1+s.Dim)
		a.addAffine(affine, r)
		a.reduce(r)
		spline.Affine = append(spline.Affine, affine)
		j, size := num.Largest(r)
		misfits = append(misfits, Misfit{size, num.Norm2(r) / math.Sqrt(float64(s.N)), int(s.row[j])})
	}
	return spline, misfits, err
}
