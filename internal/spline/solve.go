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

// denseLimit is the most sites that are solved for directly with one output, by dimension:
// about where iterating is as quick. Each output iterates alone, so it grows like their square root.
var denseLimit = [fmm.MaxDim + 1]float64{1: 1200, 2: 2000, 3: 4500}

// leastIterated is the fewest sites for which iterating may take less memory.
const leastIterated = 1000

// A problem is the equations G·c = y of the [simplex] of its anchors.
type problem struct {
	Options
	*sites
	anchors *anchors
	tree    *fmm.Tree // nil if the solve is dense
}

// sumMargin is the goal over the tolerance of a fast sum, whose largest error is 2 to 3 tolerances.
const sumMargin = 10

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
	// The sites, the anchors' functions and two solutions are held by either method.
	held := sitesBytes(n, p.Dim, outputs) + 8*n*(2*min(float64(p.Dim+1), n)+4*outputs)
	err = p.Afford(held+blockBytes(n, p.Dim), what)
	dense := p.Dim > fmm.MaxDim || p.N < leastIterated || n <= denseLimit[p.Dim]*math.Sqrt(outputs) && err == nil
	if !dense {
		const vectors = 5 // of iterate
		err = p.Afford(held+8*vectors*n+inverseBytes(n, p.Dim)+fmm.Bytes(n, p.Dim, outputs+1), what)
	}
	if err == nil && !dense {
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
	if p.tree == nil {
		others := p.anchors.others(num.Indices(p.N))
		b := newBlock(p.sites, p.anchors.simplex, len(others))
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
		if p.tree != nil {
			tol[o] = p.goal(c) / sumMargin
		}
	}
	s := &solution{Spline: &Spline{Parts: p.parts(coef, tol)}, residual: residual}
	if p.tree != nil {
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
