package pde

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/piecewise"
)

// Newton's method runs on each mesh in turn, from the last mesh's solution. A
// step that the mesh does not resolve is not taken: the mesh is refined for it
// first. A step is damped until the next one, found with the same factors, is
// shorter. That test does not depend on how F is scaled. While those next steps
// shrink quickly they are taken too, so a fine mesh is usually factored once.

// A Nonlinear problem is F(x, u, ∇u, ∇²u) = 0 under linear conditions.
type Nonlinear struct {
	Problem // its pieces and conditions; Operator and Source are not used

	// F gets a jet of order 2, which it must not change. It may return NaN.
	F func(x []float64, u field.Jet) float64

	// GuessScale·Guess is the first iterate, unless Guess is nil.
	Guess      *piecewise.Function
	GuessScale float64
}

// SolveNonlinear is like Solve. If Newton's method fails, the result has an Error of 1.
func SolveNonlinear(ctx context.Context, p Nonlinear, o Options) (*Result, error) {
	n := newNewton(p, o)
	// Without a guess: the harmonic function, then that with a bump of either sign.
	bumps := []float64{0, 1, -1}
	if p.Guess != nil {
		bumps = bumps[:1]
	}
	var first error
	for _, bump := range bumps {
		u, err := n.run(ctx, p, bump)
		switch {
		case err == nil:
			return n.result(u), nil
		case !n.failed(err):
			return nil, err
		case first == nil || errors.Is(first, errs.NotFinite) && n.steps > 0:
			first = err
		}
	}
	if !n.stepped && errors.Is(first, errs.NotFinite) {
		return nil, fmt.Errorf("%w; if F is not meant for such a u, give a Guess for which it is", first)
	}
	n.nearest.Error = 1
	n.nearest.Obstacle = fmt.Sprintf("Newton's method failed (%s). The problem may have no solution; if it has one, "+
		"give a Guess near it, such as the solution for a milder parameter", strings.TrimPrefix(first.Error(), "rbf: "))
	return n.nearest, nil
}

// A newton is the state of one call of SolveNonlinear.
type newton struct {
	*solver
	conditions Problem
	f          func(x []float64, u field.Jet) float64
	fault      error // of the user's conditions

	start     *iterate
	diffusion float64 // the usual ∂F/∂uₖₖ at the start, with its sign
	steps     int     // factorizations since the start
	stepped   bool    // there has been one, from any start

	nearest *Result // the target of the shortest step
	least   float64 // that step's length
}

func newNewton(p Nonlinear, o Options) *newton {
	n := &newton{solver: newSolver(p.Problem, o), conditions: p.Problem, f: p.F, least: math.Inf(1)}
	n.conditions.Condition = func(x []float64) (c Condition, err error) {
		c, n.fault = p.Condition(x)
		return c, n.fault
	}
	n.conditions.Value = func(condition int, x, normal []float64) (v float64, err error) {
		v, n.fault = p.Value(condition, x, normal)
		return v, n.fault
	}
	return n
}

// failed reports whether err is that of an iterate, and not of the call or its input.
func (n *newton) failed(err error) bool {
	kinds := []error{errs.Invalid, errs.NotFinite, errs.NotConverged}
	return n.fault == nil && n.nearest != nil && slices.ContainsFunc(kinds, func(kind error) bool { return errors.Is(err, kind) })
}

// run solves from one start.
func (n *newton) run(ctx context.Context, p Nonlinear, bump float64) (*solution, error) {
	work := n.work
	n.solver, n.steps = newSolver(n.smoothProblem(bump), n.Options), 0
	n.keep, n.work = true, work
	m, err := n.firstMesh(ctx)
	if err == nil {
		err = n.checkFirst(m)
	}
	if err != nil {
		return nil, err
	}
	smooth, err := n.solveLinear(ctx, m, nil)
	if err != nil {
		return nil, err
	}
	if n.nearest == nil {
		n.nearest = n.result(smooth)
	}
	n.start = new(iterate).toward(n.stepTo(smooth, new(iterate)), 1)
	if p.Guess != nil {
		n.start = &iterate{[]term{{Function: p.Guess, weight: p.GuessScale}}, p.GuessScale, p.GuessScale}
	}
	if err := n.findDiffusion(m); err != nil {
		return nil, err
	}
	n.Problem = n.linearizeAt(n.start).problem()
	if m, err = n.firstMesh(ctx); err != nil {
		return nil, err
	}
	u, err := n.adapt(ctx, m, n.solveNonlinear)
	if err == nil && u.obstacle == "" && u.defect != nil {
		return nil, errs.Errorf(errs.NotConverged, "F is not elliptic at the solution that it found, near %s", errs.Near(u.defect))
	}
	return u, err
}

// smoothProblem returns the linear problem whose solution is a start. With a
// bump of 0 that is Laplace's equation.
func (n *newton) smoothProblem(bump float64) Problem {
	p, source := n.conditions, 0.0
	if bump != 0 {
		// This raises the middle of a square by about the start's size, or by 1.
		const stiffness = 14
		source = stiffness * bump * max(n.start.size, 1)
	}
	length := longestSide(n.box)
	p.Operator = func(op field.Jet, _ []float64) error {
		clear(op)
		op[0] = math.Abs(bump) // which balances the source under Neumann conditions
		for k := range n.dim {
			op.Hess(n.dim)[k*n.dim+k] = -length * length
		}
		return nil
	}
	p.Source = func([]float64) (float64, error) { return source, nil }
	return p
}

// findDiffusion takes the median of ∂F/∂u₀₀ over the samples of m, if J is elliptic at most of them.
func (n *newton) findDiffusion(m *mesh) error {
	l, count := n.linearizeAt(n.start), 0
	var elliptic []float64
	for _, e := range m.elements {
		for x := range slices.Chunk(e.samples.interior(), n.dim) {
			if err := l.differentiate(x); err != nil {
				return err
			}
			count++
			if a := l.op.Hess(n.dim); definite(a, n.dim, a[0]) {
				elliptic = append(elliptic, a[0])
			}
		}
	}
	if 2*len(elliptic) <= count {
		return errs.Errorf(errs.NotConverged, "F is not elliptic at the first guess: its derivative by ∇²u must be definite")
	}
	n.diffusion = num.Nth(elliptic, len(elliptic)/2)
	return nil
}

// A step leads from an iterate to the solution of a linear problem, its target.
type step struct {
	*solution
	size, spread float64 // as for an iterate
	norm         float64 // the root mean square of the change
	length       float64 // the largest change, relative to u
}

// stepTo compares u with w, outside the surroundings of singular points.
func (n *newton) stepTo(u *solution, w *iterate) *step {
	if u.pureNeumann {
		u.cells = withZeroMean(u)
	}
	var eval evaluator
	var changes []float64
	low, high, before := math.Inf(1), math.Inf(-1), make(field.Jet, 1)
	for i, e := range u.elements {
		discount := n.corners.discount(e.box)
		for x := range slices.Chunk(e.samples.x, n.dim) {
			w.at(before, x, &eval)
			value := eval.at(&u.cells[i], x, 0)[0]
			changes = append(changes, discount*(value-before[0]))
			low, high = min(low, value), max(high, value)
		}
	}
	_, largest := num.Largest(changes)
	size := max(-low, high)
	return &step{u, size, high - low, num.Norm2(changes), num.Relative(largest, max(size, largest))}
}

const (
	// mostSteps bounds the factorizations from one start. An exponential such as
	// exp(50u) takes a step for each e-fold.
	mostSteps = 100
	// longStep is the length above which a step is checked before it is taken.
	longStep = 0.01
	// resolvedShare is the share of a step's length by which it may err.
	resolvedShare = 0.1
	// quickContraction is the ratio of two steps up to which the factors are kept.
	quickContraction = 0.15
	// leastDamping is the shortest share of a long step that is tried.
	leastDamping = 1e-5
)

// solveNonlinear is the method of SolveNonlinear.
func (n *newton) solveNonlinear(ctx context.Context, m *mesh, from *solution) (*solution, error) {
	w, damping := n.start, 1.0
	if from != nil {
		w = from.iterate
	}
	tol := iterationShare * n.Tol / n.gain
	for {
		sys, s, err := n.newtonStep(ctx, m, w)
		if err != nil {
			return nil, err
		}
		if s.length <= tol {
			return n.settle(ctx, s, w)
		}
		if s.length > longStep {
			if err := n.measure(ctx, s.solution); err != nil {
				return nil, err
			}
			if s.indicator > resolvedShare*s.length {
				return n.postpone(s, w), nil
			}
		}
		next, after, share, err := n.damp(ctx, sys, w, s, min(1, 4*damping))
		if err != nil {
			return nil, err
		}
		if next == nil {
			return n.stall(ctx, s, w)
		}
		w, damping = next, share
		for damping == 1 && after.norm <= quickContraction*s.norm {
			if after.length <= tol {
				return n.settle(ctx, after, w)
			}
			next = w.toward(after, 1)
			further, err := n.simplifiedStep(ctx, sys, next)
			if err != nil {
				return nil, err
			}
			if further == nil || further.norm > after.norm {
				break
			}
			w, s, after = next, after, further
		}
	}
}

// newtonStep linearizes at w, on a copy of m that has no rows yet.
func (n *newton) newtonStep(ctx context.Context, m *mesh, w *iterate) (*system, *step, error) {
	if n.steps >= mostSteps || n.work > 2*n.mostWork() {
		return nil, nil, errs.Errorf(errs.NotConverged, "it has not settled after %d steps", n.steps)
	}
	n.Problem = n.linearizeAt(w).problem()
	sys, b, err := n.factor(ctx, m.withoutRows(), true)
	if err != nil {
		return nil, nil, err
	}
	n.steps, n.stepped = n.steps+1, true
	u, err := n.substitute(ctx, sys, b)
	if errors.Is(err, errs.Invalid) {
		err = errs.Errorf(errs.NotConverged, "the linearized problem is singular at step %d", n.steps)
	}
	if err != nil {
		return nil, nil, err
	}
	s := n.stepTo(u, w)
	if s.length < n.least {
		n.least, n.nearest = s.length, n.result(u)
	}
	return sys, s, nil
}

// withoutRows returns a copy of m for another operator.
func (m *mesh) withoutRows() *mesh {
	fresh := &mesh{faces: m.faces, tree: m.tree}
	for _, e := range m.elements {
		copied := *e
		copied.samples, copied.checks, copied.leaf = nil, nil, nil
		fresh.elements = append(fresh.elements, &copied)
	}
	return fresh
}

// simplifiedStep returns the step from w with the J of sys, or nil if F is not finite there.
func (n *newton) simplifiedStep(ctx context.Context, sys *system, w *iterate) (*step, error) {
	l := n.linearizeAt(w)
	for _, e := range sys.elements {
		r := e.samples
		for j := range r.inside {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if l.evaluate(r.at(j)) != nil {
				return nil, nil
			}
			r.value[j] = -l.value
			for k, coefficient := range r.operator(j) {
				r.value[j] += coefficient * l.jet[k]
			}
		}
	}
	u, err := n.solveAgain(ctx, sys)
	if err != nil {
		return nil, err
	}
	s := n.stepTo(u, w)
	if !num.Finite(s.norm) {
		return nil, nil
	}
	return s, nil
}

// damp takes as much of s as makes the step after it shorter, up to the given
// share. It returns a nil iterate if no share does.
func (n *newton) damp(ctx context.Context, sys *system, w *iterate, s *step, share float64) (*iterate, *step, float64, error) {
	least := leastDamping
	if s.length <= longStep {
		least = share / 10
	}
	for ; share >= least; share *= min(0.5, max(math.Sqrt(share), 0.1)) {
		next := w.toward(s, share)
		after, err := n.simplifiedStep(ctx, sys, next)
		if err != nil {
			return nil, nil, 0, err
		}
		// A linear F would leave 1 − share of the step.
		if after != nil && after.norm <= (1-share/4)*s.norm {
			return next, after, share, nil
		}
	}
	return nil, nil, 0, nil
}

// settle measures F itself at the target of the last step. That is the residual
// of the problem that is linearized there.
func (n *newton) settle(ctx context.Context, s *step, w *iterate) (*solution, error) {
	u := s.solution
	u.iterate = w.toward(s, 1)
	l := n.linearizeAt(u.iterate)
	n.Problem = l.problem()
	u.problem, u.margins, u.marginOwners = n.Problem, nil, nil
	for i, e := range u.elements {
		e.checks = nil
		u.local[i] = estimate{tail: u.local[i].tail, decay: u.local[i].decay, along: u.local[i].along}
	}
	err := n.measure(ctx, u)
	u.defect, u.indicator = l.defect, max(u.indicator, s.length)
	return u, err
}

// postpone returns the target of a measured step as a solution that must be
// refined, and from which the iteration goes on at w.
func (n *newton) postpone(s *step, w *iterate) *solution {
	u := s.solution
	factor := max(1, s.length/u.indicator, 2*n.Tol/u.indicator)
	for i := range u.local {
		u.local[i].scale(factor)
	}
	u.iterate, u.indicator = w, factor*u.indicator
	return u
}

// stall deals with a step of which no share helps. The mesh or rounding may be to blame.
func (n *newton) stall(ctx context.Context, s *step, w *iterate) (*solution, error) {
	if s.length <= longStep {
		if s.length <= doubt*num.Epsilon*s.sensitivity {
			return n.settle(ctx, s, w)
		}
		if err := n.measure(ctx, s.solution); err != nil {
			return nil, err
		}
	}
	if doubt*s.indicator > resolvedShare*s.length {
		return n.postpone(s, w), nil
	}
	return nil, errs.Errorf(errs.NotConverged, "step %d brings it no nearer, however short", n.steps)
}
