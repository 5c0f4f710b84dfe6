package spline

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/fmm"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/vec"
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

// denseLimit is the most sites that are solved for directly with one output, by dimension:
// about where iterating is as quick. Each output iterates alone, so it grows like their square root.
var denseLimit = [fmm.MaxDim + 1]float64{1: 1200, 2: 2000, 3: 4500}

// leastIterated is the fewest sites for which iterating may take less memory.
const leastIterated = 1000

// A problem is the equations G·c = y of [anchors].
type problem struct {
	Options
	*sites
	anchors *anchors
	tree    *fmm.Tree // nil if the solve is dense
	dense   bool
}

const (
	// Rounding leaves a misfit of about ε·Δy/δ² where two points are δ apart, as a share of the
	// extent. Above Accepted, points within sameness count as repeats. That is the precision
	// of a float32, and a tenth of the δ at which a Δy of 1% can be met.
	Accepted, sameness = 2e-6, 1e-7

	// leastNugget is the rounding of an entry of G, which is at most about 1.
	leastNugget = 2 * num.Epsilon

	// The rounding of huge coefficients spoils the spline everywhere. If the misfit is
	// hopeless, a calmNugget bounds them, and leaves a rounding of 1e-6.
	hopeless, calmNugget = 1e-3, 1e-10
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
		var calm *solution
		if calm, err = fit(ctx, s, o, calmNugget); err == nil && !(best.worst().RMS < calm.worst().RMS) {
			best = calm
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

func fit(ctx context.Context, s *sites, o Options, nugget float64) (*solution, error) {
	p := &problem{Options: o, sites: s}
	if err := p.prepare(ctx); err != nil {
		return nil, err
	}
	return p.solve(ctx, nugget)
}

// prepare chooses the method, and puts the sites in its order.
func (p *problem) prepare(ctx context.Context) (err error) {
	n, outputs := float64(p.N), float64(len(p.y))
	what := fmt.Sprintf("a spline through %d points in %d-D", p.N, p.Dim)
	// The anchors' functions, and two solutions.
	held := sitesBytes(n, p.Dim, outputs) + 8*n*(2*min(float64(p.Dim+1), n)+4*outputs)
	err = p.Afford(held+blockBytes(n, p.Dim), what)
	p.dense = p.Dim > fmm.MaxDim || p.N < leastIterated || n <= denseLimit[p.Dim]*math.Sqrt(outputs) && err == nil
	if !p.dense {
		const vectors = 4 // of iterate
		err = p.Afford(held+8*vectors*n+inverseBytes(n, p.Dim)+fmm.Bytes(n, p.Dim, outputs+1), what)
	}
	if err == nil && !p.dense {
		var from []int32
		if p.tree, from, err = fmm.NewTree(ctx, p.Centers); err == nil {
			p.reorder(from)
		}
	}
	if err == nil {
		p.anchors = newAnchors(p.sites)
	}
	return err
}

// A solution is a spline with what it leaves of the values.
type solution struct {
	*Spline
	residual [][]float64
	misfits  []Misfit
}

func (s *solution) worst() (worst Misfit) {
	for _, m := range s.misfits {
		worst.Max, worst.RMS = max(worst.Max, m.Max), max(worst.RMS, m.RMS)
	}
	return worst
}

// goal returns the misfit to aim at: Tol, or the rounding of a sum with those coefficients.
func (p *problem) goal(coef []float64) float64 { return max(p.Tol, num.Epsilon*num.Norm2(coef)/4) }

// solve corrects the spline for its own residual while that helps, which takes out the nugget where rounding allows.
func (p *problem) solve(ctx context.Context, nugget float64) (*solution, error) {
	correct, err := p.newSolver(ctx, nugget)
	if err != nil {
		return nil, err
	}
	coef, residual := make([][]float64, len(p.y)), make([][]float64, len(p.y))
	for o, y := range p.y {
		coef[o], residual[o] = make([]float64, p.N), slices.Clone(y)
		p.anchors.reduce(residual[o])
	}
	var best *solution
	for {
		if err := correct(coef, residual); err != nil {
			return nil, err
		}
		next, err := p.measure(ctx, coef)
		switch {
		case err != nil:
			return nil, err
		case best != nil && !(next.worst().Max < best.worst().Max):
			return best, nil
		case next.worst().Max <= p.Tol, best != nil && next.worst().Max > best.worst().Max/2:
			return next, nil
		}
		best, residual = next, next.residual
		coef = slices.Clone(coef) // the best keeps its own
		for o := range coef {
			coef[o] = slices.Clone(coef[o])
		}
	}
}

// newSolver returns a function that adds to each output's coefficients the solution for its values.
func (p *problem) newSolver(ctx context.Context, nugget float64) (func(coef, values [][]float64) error, error) {
	p.Progress("factoring", 0)
	if p.dense {
		others := p.anchors.others(num.Indices(p.N))
		b := newBlock(p, len(others))
		return func(coef, values [][]float64) error {
			return par.Do(ctx, p.workersFor(len(coef)), len(coef), func(_ context.Context, _, o int) error {
				b.solve(coef[o], values[o])
				return nil
			})
		}, b.factor(ctx, others, nugget)
	}
	u, err := p.newInverse(ctx, nugget)
	return func(coef, values [][]float64) error {
		for o := range coef {
			err := p.iterate(ctx, u, nugget, coef[o], values[o], func(share float64) {
				p.Progress("solving", (float64(o)+share)/float64(len(coef)))
			})
			if err != nil {
				return err
			}
		}
		return nil
	}, err
}

// workersFor returns the workers for so many passes over G: one, unless the work outlasts the waking of others.
func (p *problem) workersFor(passes int) int {
	if float64(passes)*float64(p.N)*float64(p.N) < 1e6 {
		return 1
	}
	return p.Workers
}

// measure completes the coefficients to a spline, and evaluates that as its users will.
func (p *problem) measure(ctx context.Context, coef [][]float64) (*solution, error) {
	tol, residual := make([]float64, len(coef)), make([][]float64, len(coef))
	for o, c := range coef {
		p.anchors.balance(c)
		residual[o] = make([]float64, p.N)
		if !p.dense {
			tol[o] = p.goal(c) / sumMargin
		}
	}
	s := &solution{Spline: &Spline{Parts: p.parts(coef, tol)}, residual: residual}
	if !p.dense {
		if err := s.makeSums(ctx, p.tree, p.Workers); err != nil {
			return nil, err
		}
	}
	const chunk = 256
	tasks := (p.N + chunk - 1) / chunk
	err := par.Do(ctx, p.workersFor(1), tasks, func(_ context.Context, worker, task int) error {
		if worker == 0 {
			p.Progress("checking", float64(task)/float64(tasks))
		}
		values, t, work := make([]float64, len(coef)), make([]float64, p.Dim), make([]float64, fmm.WorkSize(p.Dim, 0))
		for j := task * chunk; j < min((task+1)*chunk, p.N); j++ {
			p.Point(t, j)
			s.radial(values, 0, len(values), t, work)
			for o, v := range values {
				residual[o][j] = v
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	t := make([]float64, p.Dim)
	for o, r := range residual { // which so far hold the sums
		for k, j := range p.anchors.site {
			vec.Axpy(s.Affine[o], p.y[o][j]-r[j], p.anchors.basis[k])
		}
		for j := range r {
			p.Point(t, j)
			r[j] = p.y[o][j] - (r[j] + affineAt(s.Affine[o], t))
		}
		j, size := num.Largest(r)
		s.misfits = append(s.misfits, Misfit{size, math.Sqrt(vec.Dot(r, r) / float64(p.N)), int(p.row[j])})
		p.anchors.reduce(r)
	}
	return s, nil
}

// sumMargin is the goal over the tolerance of a fast sum, whose largest error is 2 to 3 tolerances.
const sumMargin = 10
