// Package eigen finds the eigenvalues of an elliptic operator, in cells.
//
// The eigenvalues λ of L nearest a shift σ are those of (L − σ)⁻¹ of largest
// modulus, and applying that inverse is solving a linear problem. So each pass
// factors once, and iterates on a block of modes from those of the last pass.
// Each mode is measured as the solution for its own source.
package eigen

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/pde"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/mesh"
	"github.com/rbf/rbf/internal/pde/refine"
	"github.com/rbf/rbf/internal/subspace"
	"github.com/rbf/rbf/internal/tensor"
)

// Solve returns the n eigenvalues of p's operator nearest 0, ascending, and
// their modes, of norm 1 in L². It ignores p's data.
func Solve(ctx context.Context, p bvp.Problem, n int, o pde.Options) (
	values []float64, modes []*pde.Result, err error,
) {
	g, err := newEigensolver(p, n, o)
	if err != nil {
		return nil, nil, err
	}
	m, err := g.resolveModes(ctx)
	if err != nil {
		return nil, nil, err
	}
	// A narrow well has modes of its own, so the guards cannot wait.
	best, err := g.Adapt(ctx, m, mesh.Check{Guards: o.Guards})
	if err != nil {
		return nil, nil, err
	}
	s := best.Solution
	s.separate(best.Error)
	if err := s.checkReal(pde.Doubt * best.Error); err != nil {
		return nil, nil, err
	}
	if s.crowded {
		best.Obstacle = "more eigenvalues lie close to the last than MaxMemory allows to tell apart: raise it"
	}
	best.Error = max(best.Error, s.error)
	if best.Error > o.Tol && best.Obstacle == "" {
		best.Obstacle = "rounding or the limit on work allows the modes no better: raise Tol, or ask for fewer"
	}
	shared := best.Result(g.Result)
	for _, j := range s.ascending() {
		mode := *shared
		mode.Cells, mode.Size = s.mode(j)
		values, modes = append(values, s.sign*real(s.values[j])), append(modes, &mode)
	}
	return values, modes, nil
}

// An eigensolver is the [pde.Method] of one call. It works with the sign of L
// for which the eigenvalues are bounded below.
type eigensolver struct {
	*pde.Driver[*spectrum]
	problem bvp.Problem     // L, with no data
	shifted *mesh.Assembler // of L − σ
	traits
	n, columns int

	shift float64   // σ
	unit  float64   // about the lowest eigenvalue that diffusion alone could have, but for 0
	rough *spectrum // on the first mesh
}

// traits is what has been seen of an operator and its conditions.
type traits struct {
	sign          float64 // makes a negative definite
	weakest       float64 // diffusivity
	lowest, most  float64 // c
	first         []float64
	varies, skews bool // a is not constant; it is not a multiple of the identity
	drifts        bool // b is not 0
	derivatives   bool // a condition has one
	feeds         bool // a condition feeds u, so that λ may lie below every c
}

func newEigensolver(p bvp.Problem, n int, o pde.Options) (g *eigensolver, err error) {
	g = &eigensolver{problem: p, n: n, traits: traits{weakest: math.Inf(1), lowest: math.Inf(1), most: math.Inf(-1)}}
	g.problem.Condition = func(x []float64) (bvp.Condition, error) {
		c, err := p.Condition(x)
		g.derivatives = g.derivatives || c.Beta != 0
		g.feeds = g.feeds || c.Alpha < 0 && c.Beta > 0 || c.Alpha > 0 && c.Beta < 0
		return c, err
	}
	g.problem.Data = bvp.Data{
		Source: func([]float64) (float64, error) { return 0, nil },
		Value:  func(int, []float64, []float64) (float64, error) { return 0, nil },
	}
	g.Driver, err = pde.NewDriver[*spectrum](mesh.NewAssembler(p, o.Workers).Domain, o, g)
	return g, err
}

// less returns an assembler for L less a constant.
func (g *eigensolver) less(shift float64) *mesh.Assembler {
	p := g.problem
	p.Operator = func(op field.Jet, x []float64) error {
		if err := g.problem.Operator(op, x); err != nil {
			return err
		}
		g.orient(op, len(x))
		op[0] -= shift
		return nil
	}
	return g.Pose(p)
}

// Cost implements [pde.Method].
func (g *eigensolver) Cost(m *mesh.Mesh) (flops, bytes float64) {
	const usualSteps = 10
	flops, bytes = m.Cost(true)
	stepFlops, blockBytes := blockCost(m, g.columns)
	return flops + usualSteps*stepFlops, bytes + blockBytes
}

// Result implements [pde.Method]. It is the first mode.
func (g *eigensolver) Result(s *spectrum) *pde.Result {
	r := pde.ResultOf(s.worst)
	r.Cells, r.Size = s.mode(s.ascending()[0])
	return r
}

// orient gives op its sign, and notes it.
func (t *traits) orient(op field.Jet, dim int) {
	a := op.Hess(dim)
	t.sign = -math.Copysign(1, a[0])
	for j := range op {
		op[j] *= t.sign
	}
	if t.first == nil {
		t.first = slices.Clone(a)
	}
	t.lowest, t.most = min(t.lowest, op[0]), max(t.most, op[0])
	t.varies = t.varies || !slices.Equal(a, t.first)
	for k := range dim {
		t.weakest = min(t.weakest, bvp.Diffusivity(op, dim, k))
		t.drifts = t.drifts || op.Grad(dim)[k] != 0
		for l := range k {
			t.skews = t.skews || a[k*dim+l] != 0 || a[k*dim+k] != a[l*dim+l]
		}
	}
}

// selfAdjoint reports whether the form of the problem shows it to be. If a is a
// matrix, ∂u/∂n is not the flux.
func (g *eigensolver) selfAdjoint() bool {
	return !g.drifts && (g.problem.Divergence || !g.varies) && !(g.skews && g.derivatives)
}

// floor returns a bound below the eigenvalues, by the maximum principle.
func (t *traits) floor() float64 {
	if t.feeds {
		return math.Inf(-1)
	}
	return t.lowest
}

// chooseShift looks at the problem, and sets the unit and σ.
func (g *eigensolver) chooseShift(ctx context.Context) error {
	a := g.less(0)
	for _, e := range a.Roots(refine.New(g.Tol).FirstOrder(g.Dim)) {
		if err := a.Sample(ctx, e); err != nil {
			return err
		}
		if err := a.Guard(ctx, e, g.Guards); err != nil {
			return err
		}
	}
	g.unit = g.weakest / g.Width() / g.Width()
	if !(g.unit > 1e-290 && g.unit < 1e290) {
		return errs.Errorf(errs.NotFinite, "the eigenvalues overflow or underflow: rescale the problem")
	}
	// A large c would crowd the eigenvalues, as seen from 0. Its range allows for a lower one unseen.
	base := max(0, g.floor()-(g.most-g.lowest))
	// This keeps clear of an eigenvalue 0, and is no simple multiple of π².
	const offset = 2 * math.E
	g.shift = base - max(offset*g.unit, 1e-12*base)
	g.shifted = g.less(g.shift)
	return g.shifted.Survey(ctx)
}

// resolveModes returns a first mesh that follows waves as short as those of
// the wanted modes, everywhere. A mode that a mesh cannot follow would be missing
// with no residual to tell of it.
func (g *eigensolver) resolveModes(ctx context.Context) (*mesh.Mesh, error) {
	tooMany := errs.Errorf(errs.TooLarge, "%d modes of this problem need more than MaxMemory allows, which is %s: "+
		"ask for fewer, or raise it", g.n, errs.Bytes(g.MaxMemory))
	n := float64(g.n)
	if 8*subspace.Copies*oversampling*n*n > g.MaxMemory {
		return nil, tooMany
	}
	g.columns = subspace.Width(g.n)
	if err := g.chooseShift(ctx); err != nil {
		return nil, err
	}
	top := math.Inf(1)
	for level := 0.0; ; level = min(top, 4*max(level, g.unit)) {
		m, err := g.FirstMesh(ctx, g.less(g.shift+level), mesh.Check{Guards: g.Guards})
		if err != nil {
			return nil, err
		}
		if g.Unresolved || !g.Affords(m) {
			return nil, tooMany
		}
		grown := g.rough == nil || m.Unknowns() > g.rough.Unknowns()
		if grown && m.Unknowns() >= oversampling*g.columns {
			s, _, err := g.iterate(ctx, m.WithOrdersChanged(0), g.rough, roughTol)
			if err != nil {
				return nil, err
			}
			s.Mesh.Release(nil)
			g.rough, top = s, s.reach()-g.shift
		}
		if top <= level && !g.rough.crowded {
			return g.rough.Mesh, nil
		}
		if top <= level { // a finer mesh has room for a wider block
			top = math.Inf(1)
		}
	}
}

const (
	// oversampling is the fewest unknowns for each column of a block.
	oversampling = 3
	// roughTol is the accuracy of the iteration while there is nothing to go by.
	roughTol = 1e-3
)

// blockCost returns the work of one step with so many columns on m, and the memory.
func blockCost(m *mesh.Mesh, columns int) (flops, bytes float64) {
	_, factors := m.Cost(true)
	n, width := float64(m.Unknowns()), float64(columns)
	for _, e := range m.Elements {
		own := float64(e.Basis().Len())
		bytes += 8 * (1.5 + mesh.SamplesPerFunction[e.Dim()]) * own * own // its metric, and its loads
	}
	// A solve reads each entry of the factors about once, with four operations.
	flops = (factors+bytes)/2*width + subspace.StepFlops(n, width)
	// Besides the iteration's blocks: the right-hand sides with their faces, and two meshes' modes.
	return flops, bytes + 8*(subspace.Copies+8)*n*width
}

// iterate factors the problem on m. It returns a spectrum that is not yet measured, and the sources of its solutions.
func (g *eigensolver) iterate(ctx context.Context, m *mesh.Mesh, from *spectrum, tol float64) (
	*spectrum, block, error,
) {
	sys, err := g.shifted.Factor(ctx, m)
	if err != nil {
		return nil, nil, err
	}
	defer sys.Release()
	if from == nil {
		from = new(spectrum)
	}
	t, err := newInverse(ctx, sys, g.unit, from.inverse)
	if err != nil {
		return nil, nil, err
	}
	var x tensor.Matrix
	if from.inverse == nil {
		x, err = t.start(ctx, g.columns, nil, nil)
	} else {
		x, err = t.start(ctx, len(from.values), from.Mesh, from.solutions)
	}
	if err != nil {
		return nil, nil, err
	}
	b, err := subspace.New(ctx, g.asMap(t), x, from.edge)
	if err == nil {
		err = b.Converge(ctx, tol)
	}
	if err != nil {
		return nil, nil, err
	}
	g.columns = b.X.Cols
	return g.newSpectrum(t, b), t.block(b.X), nil
}

// asMap returns t with the limits of the call.
func (g *eigensolver) asMap(t *inverse) subspace.Map {
	return subspace.Map{
		Apply: func(ctx context.Context, x tensor.Matrix) (tensor.Matrix, error) {
			flops, _ := blockCost(t.Mesh, x.Cols)
			g.Work += flops
			return t.apply(ctx, x)
		},
		Affords: func(columns int) bool {
			_, factors := t.Cost(true)
			flops, bytes := blockCost(t.Mesh, columns)
			// The block may stay as it is on a mesh of lower order, and for a last verification.
			if columns <= g.columns {
				return g.Work < 2*g.MostWork()
			}
			return oversampling*columns <= t.Unknowns() && g.Allows(flops, factors+bytes)
		},
		Wanted:  g.needed,
		Workers: g.Options.Workers,
	}
}

// eigenvalue returns the λ that an eigenvalue of the inverse stands for.
func (g *eigensolver) eigenvalue(mu complex128) complex128 {
	return complex(g.shift, 0) + complex(g.unit, 0)/mu
}

// needed returns how many eigenvalues nearest σ are sure to hold the n nearest 0.
func (g *eigensolver) needed(mu []complex128) int {
	moduli := make([]float64, len(mu))
	for j := range mu {
		moduli[j] = cmplx.Abs(g.eigenvalue(mu[j]))
	}
	slices.Sort(moduli)
	reach := moduli[g.n-1]
	radius := max(reach-g.shift, g.shift-max(-reach, g.floor()))
	count := g.n
	for count < len(mu) && g.unit/cmplx.Abs(mu[count]) < radius {
		count++
	}
	return count
}

// Solve implements [pde.Method].
func (g *eigensolver) Solve(ctx context.Context, m *mesh.Mesh, from *spectrum, check mesh.Check) (*spectrum, error) {
	// What the iteration leaves shows in the residual, so the gain applies to it too.
	final, tol := pde.IterationShare*g.Tol/g.Gain, roughTol
	if from == nil {
		from = g.rough
	} else {
		tol = pde.IterationShare * pde.Stride * from.worst.Indicator
	}
	for ; ; tol = final {
		s, sources, err := g.iterate(ctx, m, from, max(tol, final))
		if err != nil {
			return nil, err
		}
		if err := g.measureModes(ctx, s, sources, check); err != nil {
			return nil, err
		}
		indicator := s.worst.Indicator
		s.separate(g.Gain * indicator)
		// Complex values need not converge to Tol to be refused.
		if from.Mesh != m {
			if err := s.checkReal(pde.Doubt * pde.Doubt * max(indicator, s.distance(from))); err != nil {
				return nil, err
			}
		}
		if tol <= final || g.Gain*indicator > g.Tol {
			return s, nil
		}
		from = s
	}
}
