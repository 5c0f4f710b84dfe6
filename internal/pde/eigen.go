package pde

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/subspace"
	"github.com/rbf/rbf/internal/tensor"
)

// The eigenvalues λ of L nearest a shift σ are those of (L − σ)⁻¹ of largest
// modulus, and applying that inverse is solving a linear problem. So each pass
// factors once, and iterates on a block of modes from those of the last pass.
// Each mode is measured as the solution for its own source.

// Eigen returns the n eigenvalues of p's operator nearest 0, ascending, and
// their modes, of norm 1 in L². It ignores p's data.
func Eigen(ctx context.Context, p Problem, n int, o Options) (values []float64, modes []*Result, err error) {
	g := newEigensolver(p, n, o)
	m, err := g.resolveModes(ctx)
	if err != nil {
		return nil, nil, err
	}
	u, err := g.adapt(ctx, m, g.solveModes)
	if err != nil {
		return nil, nil, err
	}
	s := u.spectrum
	s.separate(u.error)
	if err := s.checkReal(doubt * u.error); err != nil {
		return nil, nil, err
	}
	if s.crowded {
		u.obstacle = "more eigenvalues lie close to the last than MaxMemory allows to tell apart: raise it"
	}
	u.error = max(u.error, s.error)
	if u.error > o.Tol && u.obstacle == "" {
		u.obstacle = "rounding or the limit on work allows the modes no better: raise Tol, or ask for fewer"
	}
	shared := g.result(u)
	for _, j := range s.ascending() {
		mode := *shared
		mode.Cells, mode.Size = s.mode(u.mesh, j)
		values, modes = append(values, s.sign*real(s.values[j])), append(modes, &mode)
	}
	return values, modes, nil
}

// An eigensolver is the state of one call of Eigen. It works with the sign of L
// for which the eigenvalues are bounded below.
type eigensolver struct {
	*solver
	shifted Problem // L − σ, with no data
	traits
	n, columns int

	shift float64   // σ
	unit  float64   // about the lowest eigenvalue that diffusion alone could have, but for 0
	rough *solution // on the first mesh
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

func newEigensolver(p Problem, n int, o Options) *eigensolver {
	g := &eigensolver{n: n, traits: traits{weakest: math.Inf(1), lowest: math.Inf(1), most: math.Inf(-1)}}
	g.shifted = p
	g.shifted.Operator = func(op field.Jet, x []float64) error {
		if err := p.Operator(op, x); err != nil {
			return err
		}
		g.orient(op, len(x))
		op[0] -= g.shift
		return nil
	}
	g.shifted.Condition = func(x []float64) (Condition, error) {
		c, err := p.Condition(x)
		g.derivatives = g.derivatives || c.Beta != 0
		g.feeds = g.feeds || c.Alpha < 0 && c.Beta > 0 || c.Alpha > 0 && c.Beta < 0
		return c, err
	}
	g.shifted.Data = Data{
		Source: func([]float64) (float64, error) { return 0, nil },
		Value:  func(int, []float64, []float64) (float64, error) { return 0, nil },
	}
	g.solver = newSolver(g.shifted, o)
	g.fixed = true // the sources are modes, which have no peaks of their own
	g.keep = true
	g.overhead = func(m *mesh) (flops, bytes float64) {
		const usualSteps = 10
		flops, bytes = blockCost(m, g.columns)
		return usualSteps * flops, bytes
	}
	return g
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
		t.weakest = min(t.weakest, diffusivity(op, dim, k))
		t.drifts = t.drifts || op.Grad(dim)[k] != 0
		for l := range k {
			t.skews = t.skews || a[k*dim+l] != 0 || a[k*dim+k] != a[l*dim+l]
		}
	}
}

// selfAdjoint reports whether the form of the problem shows it to be. If a is a
// matrix, ∂u/∂n is not the flux.
func (g *eigensolver) selfAdjoint() bool {
	return !g.drifts && (g.Divergence || !g.varies) && !(g.skews && g.derivatives)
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
	for _, piece := range g.Pieces {
		e := &element{piece: piece, box: piece.Box(), order: ordersIn[g.dim].first}
		if err := g.sample(ctx, e, true); err != nil {
			return err
		}
	}
	g.unit = g.weakest / longestSide(g.box) / longestSide(g.box)
	if !(g.unit > 1e-290 && g.unit < 1e290) {
		return errs.Errorf(errs.NotFinite, "the eigenvalues overflow or underflow: rescale the problem")
	}
	// A large c would crowd the eigenvalues, as seen from 0. Its range allows for a lower one unseen.
	base := max(0, g.floor()-(g.most-g.lowest))
	// This keeps clear of an eigenvalue 0, and is no simple multiple of π².
	const offset = 2 * math.E
	g.shift = base - max(offset*g.unit, 1e-12*base)
	return nil
}

// resolveModes returns a first mesh that follows waves as short as those of
// the wanted modes, everywhere. A mode that a mesh cannot follow would be missing
// with no residual to tell of it.
func (g *eigensolver) resolveModes(ctx context.Context) (*mesh, error) {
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
	shift, top := g.shift, math.Inf(1)
	for level := 0.0; ; level = min(top, 4*max(level, g.unit)) {
		g.shift = shift + level
		m, err := g.firstMesh(ctx)
		g.shift = shift
		if err != nil {
			return nil, err
		}
		if g.unresolved || !g.affords(m) {
			return nil, tooMany
		}
		grown := g.rough == nil || m.unknowns() > g.rough.unknowns()
		if grown && m.unknowns() >= oversampling*g.columns {
			u, _, err := g.iterate(ctx, m.withOrdersChanged(0), g.rough, roughTol)
			if err != nil {
				return nil, err
			}
			g.rough, top = u, u.spectrum.reach()-shift
		}
		if top <= level && !g.rough.spectrum.crowded {
			return g.rough.mesh, nil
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
	// iterationShare is the share of the error that the iteration may cause.
	iterationShare = 0.1
)

// blockCost returns the work of one step with so many columns on m, and the memory.
func blockCost(m *mesh, columns int) (flops, bytes float64) {
	_, factors := m.cost(true)
	n, width := float64(m.unknowns()), float64(columns)
	for _, e := range m.elements {
		own := float64(e.modes().Len())
		bytes += 8 * 3.5 * own * own // its metric
	}
	// A solve reads each entry of the factors about once, with four operations.
	flops = (factors+bytes)/2*width + subspace.StepFlops(n, width)
	// Besides the iteration's blocks: the right-hand sides with their faces, and two meshes' modes.
	return flops, bytes + 8*(subspace.Copies+8)*n*width
}

// iterate factors the problem on m, and returns a solution that has only its spectrum.
func (g *eigensolver) iterate(ctx context.Context, m *mesh, from *solution, tol float64) (*solution, block, error) {
	g.Problem = g.shifted
	sys, _, err := g.factor(ctx, m, true)
	if err != nil {
		return nil, nil, err
	}
	t, err := g.newInverse(ctx, sys, g.unit)
	if err != nil {
		return nil, nil, err
	}
	var x tensor.Matrix
	edge := 0.0
	if from == nil {
		x, err = t.start(ctx, g.columns, nil, nil)
	} else {
		x, err = t.start(ctx, len(from.spectrum.values), from.mesh, from.spectrum.solutions)
		edge = from.spectrum.edge
	}
	if err != nil {
		return nil, nil, err
	}
	b, err := subspace.New(ctx, g.asMap(t), x, edge)
	if err == nil {
		err = b.Converge(ctx, tol)
	}
	if err != nil {
		return nil, nil, err
	}
	g.columns = b.X.Cols
	return &solution{mesh: m, spectrum: g.newSpectrum(t, b)}, t.block(b.X), nil
}

// asMap returns t with the limits of the call.
func (g *eigensolver) asMap(t *inverse) subspace.Map {
	return subspace.Map{
		Apply: func(ctx context.Context, x tensor.Matrix) (tensor.Matrix, error) {
			flops, _ := blockCost(t.mesh, x.Cols)
			g.work += flops
			return t.apply(ctx, x)
		},
		Affords: func(columns int) bool {
			_, factors := t.cost(true)
			flops, bytes := blockCost(t.mesh, columns)
			// The block may stay as it is on a mesh of lower order, and for a last verification.
			if columns <= g.columns {
				return g.work < 2*g.mostWork()
			}
			return oversampling*columns <= t.unknowns() && g.allows(flops, factors+bytes)
		},
		Wanted:  g.needed,
		Workers: g.Workers,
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

// solveModes is the method of Eigen.
func (g *eigensolver) solveModes(ctx context.Context, m *mesh, from *solution) (*solution, error) {
	final, tol := iterationShare*g.Tol, roughTol
	if from == nil {
		from = g.rough
	} else {
		tol = iterationShare * stride * from.indicator
	}
	for ; ; tol = final {
		u, sources, err := g.iterate(ctx, m, from, max(tol, final))
		if err != nil {
			return nil, err
		}
		if err := g.measureModes(ctx, u, sources); err != nil {
			return nil, err
		}
		s := u.spectrum
		s.separate(g.gain * u.indicator)
		// Complex values need not converge to Tol to be refused.
		if from.mesh != m {
			if err := s.checkReal(doubt * doubt * max(u.indicator, s.distance(from.spectrum))); err != nil {
				return nil, err
			}
		}
		if tol <= final || g.gain*u.indicator > g.Tol {
			return u, nil
		}
		from = u
	}
}
