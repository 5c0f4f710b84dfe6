package newton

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
	"github.com/rbf/rbf/internal/pde"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/pde/mesh"
	"github.com/rbf/rbf/internal/piecewise"
)

// A Problem is F(x, u, ∇u, ∇²u) = 0 under linear conditions.
type Problem struct {
	bvp.Problem // its pieces and conditions; Operator and Source are not used

	// F gets a jet of order 2, which it must not change. It may return NaN.
	F func(x []float64, u field.Jet) float64

	// GuessScale·Guess is the first iterate, unless Guess is nil. GuessSize is its max|u|.
	Guess                 *piecewise.Function
	GuessScale, GuessSize float64
}

// Solve is like [pde.Solve]. If Newton's method fails, the result has an Error of 1.
func Solve(ctx context.Context, p Problem, o pde.Options) (*pde.Result, error) {
	n := newNewton(ctx, p)
	// A harmonic function may be no start at all, as 0 is none for the p-Laplacian.
	bumps := []float64{0, 1, -1}
	if p.Guess != nil {
		bumps = bumps[:1]
	}
	var cause error
	for _, bump := range bumps {
		for _, transient := range []bool{false, true} {
			u, err := n.run(ctx, p, o, bump, transient)
			if err == nil {
				return u.Result(n.Result), nil
			}
			if !n.failed(err) {
				return nil, err
			}
			if cause == nil || n.moved && !transient {
				cause = err
			}
			if !n.moved && bump == 0 && p.Guess == nil {
				break
			}
		}
		if n.moved {
			break
		}
	}
	if !n.stepped && errors.Is(cause, errs.NotFinite) {
		return nil, fmt.Errorf("%w; if F is not meant for such a u, give a Guess for which it is", cause)
	}
	n.nearest.Error = 1
	n.nearest.Obstacle = fmt.Sprintf("Newton's method failed (%s). The problem may have no solution; if it has one, "+
		"give a Guess near it, such as the solution for a milder parameter", strings.TrimPrefix(cause.Error(), "rbf: "))
	return n.nearest, nil
}

// A newton is the [pde.Method] of one call.
type newton struct {
	*pde.Driver[*solution] // of the attempt
	attempt
	factored   *mesh.System // the latest
	cancelled  func() error
	conditions bvp.Problem
	f          func(x []float64, u field.Jet) float64
	fault      error // of the user's conditions

	harmonicSize float64 // max|u| of the first start

	stepped bool // a linearization has been factored
	moved   bool // a step has been taken

	nearest *pde.Result // the target of the shortest step
	least   float64     // that step's length
}

// An attempt is a run from one start.
type attempt struct {
	start     *iterate
	diffusion float64 // the usual ∂F/∂u₀₀ at the start, with its sign
	// inertia is 1/Δt in units of the diffusivity, while steps follow the flow in
	// time toward a steady state. It is 0 for Newton's own.
	inertia float64

	steps               int     // each is a factorization
	longSteps, setbacks int     // see mostSteps and mostSetbacks
	longWork            float64 // see longShare
}

func newNewton(ctx context.Context, p Problem) *newton {
	n := &newton{cancelled: ctx.Err, conditions: p.Problem, f: p.F, least: math.Inf(1)}
	n.conditions.Reused = true // by the steps that keep the factors
	n.conditions.Condition = func(x []float64) (c bvp.Condition, err error) {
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
	ofIterate := errors.Is(err, errs.Invalid) || errors.Is(err, errs.NotFinite) || errors.Is(err, errs.NotConverged)
	return ofIterate && n.fault == nil && n.nearest != nil
}

// run makes one attempt. A transient one starts with steps in time.
func (n *newton) run(ctx context.Context, p Problem, o pde.Options, bump float64, transient bool) (
	best *pde.Pass[*solution], err error,
) {
	domain := mesh.NewAssembler(p.Problem, o.Workers).Domain
	if n.Driver != nil {
		domain.Work = n.Work
	}
	if n.Driver, err = pde.NewDriver[*solution](domain, o, n); err != nil {
		return nil, err
	}
	// The start has no functions of corners, whose slopes are infinite.
	n.attempt = attempt{}
	a := n.Pose(n.smoothProblem(bump))
	m, err := n.FirstMesh(ctx, a, mesh.Check{})
	if err != nil {
		return nil, err
	}
	smooth, err := pde.SolveOn(ctx, a, m, mesh.Check{})
	if err != nil {
		return nil, err
	}
	if n.nearest == nil {
		n.nearest, n.harmonicSize = pde.ResultOf(smooth), smooth.Size
	}
	n.start = n.startAt(smooth)
	if p.Guess != nil {
		n.start = &iterate{[]term{{Function: p.Guess, weight: p.GuessScale}}, p.GuessSize, p.GuessSize}
	}
	if err := n.survey(m, transient); err != nil {
		return nil, err
	}
	a = n.linearizeAt(n.start).assembler()
	if samples := m.Elements[0].Samples; n.linearizeAt(n.start).keepsItsShape(samples.At(samples.Inside / 2)) {
		if err := a.Survey(ctx); err != nil {
			return nil, err
		}
	}
	if m, err = n.FirstMesh(ctx, a, mesh.Check{}); err != nil {
		return nil, err
	}
	switch best, err = n.Adapt(ctx, m, mesh.Check{}); {
	case err != nil:
		return nil, err
	case best.Obstacle == "" && best.Solution.defect != nil:
		return nil, errs.Errorf(errs.NotConverged, "F is not elliptic at the solution that it found, near %s",
			errs.Near(best.Solution.defect))
	}
	return best, nil
}

// smoothProblem returns the linear problem whose solution is a start. With a
// bump of 0 that is Laplace's equation.
func (n *newton) smoothProblem(bump float64) bvp.Problem {
	p, source := n.conditions, 0.0
	if bump != 0 {
		// This raises the middle of a square by about the start's size, or by 1.
		const stiffness = 14
		source = stiffness * bump * max(n.harmonicSize, 1)
	}
	length := n.Width()
	p.Operator = func(op field.Jet, _ []float64) error {
		clear(op)
		op[0] = math.Abs(bump) // which balances the source under Neumann conditions
		for k := range n.Dim {
			op.Hess(n.Dim)[k*n.Dim+k] = -length * length
		}
		return nil
	}
	p.Source = func([]float64) (float64, error) { return source, nil }
	return p
}

// startAt returns u as an iterate. A slope that is only rounding is dropped,
// since the p-Laplacian's diffusivity, for one, would be made of it. Under Neumann
// conditions alone there may be no harmonic function, and the start is 0.
func (n *newton) startAt(u *mesh.Solution) *iterate {
	s := n.stepTo(u, new(iterate))
	const flat = 1e-12
	if s.spread < flat*max(s.size, 1) || u.PureNeumann {
		level := new(element.Evaluator).At(&u.Cells[0], u.Elements[0].Samples.At(0), 0)[0]
		if u.PureNeumann {
			level, s.size = 0, 0
		}
		u.Cells, s.spread = slices.Clone(u.Cells), 0
		for i, c := range u.Cells {
			u.Cells[i] = c.Scaled(0)
			u.Cells[i].Coef[0] = level
		}
	}
	return new(iterate).toward(s, 1)
}

// survey looks at F and J for the start, at the samples of m.
func (n *newton) survey(m *mesh.Mesh, transient bool) error {
	l, count := n.linearizeAt(n.start), 0
	var diffusions []float64
	growth := 0.0 // the fastest of any disturbance, in the units of the inertia
	for _, e := range m.Elements {
		for x := range slices.Chunk(e.Samples.Interior(), n.Dim) {
			if err := l.differentiate(x); err != nil {
				return err
			}
			count++
			a := l.op.Hess(n.Dim)
			if definite(a, n.Dim, a[0]) {
				diffusions = append(diffusions, a[0])
				growth = max(growth, l.op[0]/a[0])
			}
		}
	}
	if 2*len(diffusions) <= count {
		return errs.Errorf(errs.NotConverged, "F is not elliptic at the first guess: ∂F/∂(∇²u) must be definite")
	}
	n.diffusion = num.Nth(diffusions, len(diffusions)/2)
	if transient {
		// The first step is shorter than an e-fold of that growth, and than diffusion takes across the domain.
		const crossings = 10
		n.inertia = max(2*growth, crossings/n.Width()/n.Width())
	}
	return nil
}
