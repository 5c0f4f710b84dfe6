package rbf

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/sample"
)

// A Problem is a linear elliptic boundary value problem: Operator applied to u
// equals Source in Domain, and u meets Conditions on the boundary.
//
// [Poisson], [Helmholtz], [ConvectionDiffusion] and [Diffusion] make the usual
// ones; set Conditions on the result for other than Dirichlet data. A problem's
// functions are called as f is by [Approximator.Fit].
type Problem struct {
	Domain   Domain
	Operator Operator

	// Source is the right-hand side. Nil means 0.
	Source func(x []float64) float64

	// At each boundary point, the first condition that holds there applies.
	Conditions []Condition
}

// An Operator gives the coefficients at x of
//
//	Σ aᵢⱼ·∂²u/∂xᵢ∂xⱼ + Σ bᵢ·∂u/∂xᵢ + c·u.
//
// It sets entries of a and b, which come to it zeroed, and returns c.
// The matrix a must be positive or negative definite.
//
// With an a that varies, this is not the equation of heat or current in a
// material, ∇·(a∇u), and across a jump in a it keeps ∂u/∂n and not the flux.
// Use [Diffusion] for those.
type Operator func(a *mat.SymDense, b, x []float64) (c float64)

// A Condition is α·u + β·∂u/∂n = Value on a part of the boundary, where n is
// the outward unit normal. [Dirichlet], [Neumann] and [Robin] make the usual ones.
type Condition struct {
	// Where reports whether the condition holds at the boundary point x.
	// Nil means everywhere. It is never asked about a corner.
	Where func(x []float64) bool

	// Coef returns α and β, which must not both be 0.
	Coef func(x []float64) (alpha, beta float64)

	// Value is the right-hand side. Nil means 0.
	Value func(x, normal []float64) float64
}

// On returns c restricted to the boundary points at which where is true.
func (c Condition) On(where func(x []float64) bool) Condition {
	c.Where = where
	return c
}

// Dirichlet returns the condition u = g. A nil g means 0.
func Dirichlet(g func(x []float64) float64) Condition {
	if g == nil {
		return Robin(1, 0, nil)
	}
	return Robin(1, 0, func(x, _ []float64) float64 { return g(x) })
}

// Neumann returns the condition ∂u/∂n = g. A nil g means 0.
func Neumann(g func(x, normal []float64) float64) Condition { return Robin(0, 1, g) }

// Robin returns the condition alpha·u + beta·∂u/∂n = g. A nil g means 0.
func Robin(alpha, beta float64, g func(x, normal []float64) float64) Condition {
	return Condition{Coef: func([]float64) (float64, float64) { return alpha, beta }, Value: g}
}

// Poisson returns the problem −Δu = f in d, u = g on its boundary.
// A nil f or g means 0.
func Poisson(d Domain, f, g func(x []float64) float64) Problem { return Helmholtz(d, 0, f, g) }

// Helmholtz returns the problem −Δu − k²u = f in d, u = g on its boundary.
// A nil f or g means 0.
func Helmholtz(d Domain, k float64, f, g func(x []float64) float64) Problem {
	return Problem{d, func(a *mat.SymDense, _, _ []float64) float64 {
		setDiagonal(a, -1)
		return -k * k
	}, f, []Condition{Dirichlet(g)}}
}

// ConvectionDiffusion returns the problem −ν·Δu + v·∇u = f in d, u = g on its
// boundary, for a constant velocity v. A nil f or g means 0.
func ConvectionDiffusion(d Domain, nu float64, velocity []float64, f, g func(x []float64) float64) Problem {
	velocity = slices.Clone(velocity)
	return Problem{d, func(a *mat.SymDense, b, _ []float64) float64 {
		setDiagonal(a, -nu)
		copy(b, velocity)
		if len(b) != len(velocity) {
			for k := range b {
				b[k] = wrongVelocity
			}
			return wrongVelocity
		}
		return 0
	}, f, []Condition{Dirichlet(g)}}
}

// wrongVelocity is the NaN by which an Operator, which has no error to return,
// tells of a velocity of the wrong length. It stands in b as well as in c,
// since an Operator that wraps ours may return a c of its own.
var wrongVelocity = math.Float64frombits(0x7ff8_0000_0000_0bad)

func isWrongVelocity(v float64) bool {
	return math.Float64bits(math.Abs(v)) == math.Float64bits(wrongVelocity)
}

func setDiagonal(a *mat.SymDense, v float64) {
	for k := range a.SymmetricDim() {
		a.SetSym(k, k, v)
	}
}

// A boundaryProblem is a validated Problem.
type boundaryProblem struct {
	Problem
	region    *geom.Region
	materials *materials // nil unless the equation is in divergence form
}

// forProblem validates a and p.
func (a Approximator) forProblem(ctx context.Context, p Problem) (*config, *boundaryProblem, error) {
	m, _ := p.Domain.(*materials)
	c, r, err := a.forDomain(ctx, p.Domain)
	if err == nil && m != nil {
		err = c.checkMaterials(m)
	}
	if err != nil {
		return nil, nil, err
	}
	if p.Operator == nil {
		return nil, nil, errs.Errorf(ErrInvalid, "the Problem's Operator is nil")
	}
	for i, condition := range p.Conditions {
		if condition.Coef == nil {
			return nil, nil, errs.Errorf(ErrInvalid,
				"Conditions[%d].Coef is nil; make a condition with Dirichlet, Neumann or Robin", i)
		}
	}
	p.Conditions = slices.Clone(p.Conditions)
	return c, &boundaryProblem{p, r, m}, nil
}

// problemData is a problem's right-hand side. A nil function is 0.
type problemData struct {
	source func(x []float64) float64
	values []func(x, normal []float64) float64 // by condition
}

func (p *boundaryProblem) data() problemData {
	data := problemData{source: p.Source}
	for _, c := range p.Conditions {
		data.values = append(data.values, c.Value)
	}
	return data
}

// A rowReader asks a problem for its coefficients, and checks them.
// It serves one goroutine.
type rowReader struct {
	*boundaryProblem
	sign       float64 // of the matrix a; 0 until it has been read
	a          *mat.SymDense
	b, x, work []float64
}

func (p *boundaryProblem) newReader() *rowReader {
	d := len(p.region.Bounds().Min)
	return &rowReader{p, 0, mat.NewSymDense(d, nil), askDivergence(d), make([]float64, d), make([]float64, d*d)}
}

// equation writes the operator at x to op, a jet of order 2. It returns the
// least pivot of ±a, which is the weakest diffusion there.
func (r *rowReader) equation(op field.Jet, x []float64) (diffusion float64, err error) {
	d := len(x)
	r.a.Zero()
	clear(r.b)
	op[0] = r.Operator(r.a, r.b, append(r.x[:0], x...))
	copy(op.Grad(d), r.b)
	if slices.ContainsFunc(op[:1+d], isWrongVelocity) {
		return 0, errs.Errorf(ErrInvalid, "the velocity must have one entry for each of the domain's %d dimensions", d)
	}
	if r.materials == nil && pastEnd(r.b) == divergenceAnswer {
		return 0, errs.Errorf(ErrInvalid,
			"the Operator of Diffusion needs the Domain that came with it: call Diffusion with the new domain")
	}
	if r.a.SymmetricDim() != d {
		return 0, errs.Errorf(ErrInvalid, "the Operator changed the size of a")
	}
	a := op.Hess(d)
	for j := range a {
		a[j] = r.a.At(j/d, j%d)
	}
	if num.IndexNotFinite(op) >= 0 {
		return 0, errs.Errorf(ErrNotFinite, "the Operator at %s has a = %v, b = %v and c = %v", errs.Point(x), a, r.b, op[0])
	}
	r.sign = cmp.Or(r.sign, math.Copysign(1, a[0]))
	diffusion = num.LeastPivot(append(r.work[:0], a...), d, r.sign)
	if !(diffusion > 0) {
		return 0, errs.Errorf(ErrInvalid,
			"the Operator is not elliptic at %s, where a = %v: a must be definite, with one sign throughout", errs.Point(x), a)
	}
	return diffusion, nil
}

// condition returns the index of the condition that holds at the boundary
// point x, and its coefficients.
func (r *rowReader) condition(x []float64) (j int, alpha, beta float64, err error) {
	j = slices.IndexFunc(r.Conditions, func(c Condition) bool { return c.Where == nil || c.Where(append(r.x[:0], x...)) })
	if j < 0 {
		return 0, 0, 0, errs.Errorf(ErrInvalid, "no boundary condition holds at %s", errs.Point(x))
	}
	alpha, beta = r.Conditions[j].Coef(append(r.x[:0], x...))
	switch {
	case !num.Finite(alpha) || !num.Finite(beta):
		err = errs.Errorf(ErrNotFinite, "Conditions[%d].Coef%s is %v, %v", j, errs.Point(x), alpha, beta)
	case alpha == 0 && beta == 0:
		err = errs.Errorf(ErrInvalid, "Conditions[%d].Coef%s is 0, 0, which is no boundary condition", j, errs.Point(x))
	}
	return j, alpha, beta, err
}

// inflow returns the Péclet number of a unit length at the boundary point x:
// positive where convection enters, and 0 if the Operator has no answer there.
func (r *rowReader) inflow(x, normal []float64) float64 {
	d := len(x)
	a, b, n := mat.NewSymDense(d, nil), make([]float64, d), mat.NewVecDense(d, normal)
	r.Operator(a, b, slices.Clone(x))
	if a.SymmetricDim() != d {
		return 0
	}
	peclet := floats.Dot(b, normal) / mat.Inner(n, a, n)
	if !num.Finite(peclet) {
		return 0
	}
	return peclet
}

// A problemTask is the task of solving a problem on one lattice.
type problemTask struct {
	*config
	*boundaryProblem
	volume float64 // once it has been needed

	// Of the latest trial:
	at target
	traits
}

// solveLattice solves p with one lattice, as run does.
func (c *config) solveLattice(ctx context.Context, b *budget, p *boundaryProblem) (*Model, error) {
	return c.run(ctx, b, &problemTask{config: c, boundaryProblem: p})
}

func (p *problemTask) try(ctx context.Context, b *budget, n int) (*trial, error) {
	_, t, err := p.collocateAndSolve(ctx, b, n, p.data(), false)
	return t, err
}

// collocateAndSolve solves with N = n. If that shows the problem to be nearly
// singular, it solves again with a margin that makes up for the digits lost.
// So the lattice depends on n and the operator alone, and a search's N gives
// the same fit when it is set by hand, or in a plan.
func (p *problemTask) collocateAndSolve(
	ctx context.Context, b *budget, n int, data problemData, keep bool,
) (*collocation, *trial, error) {
	at, held := target{region: p.region, pde: true, keep: keep}, b.held
	for {
		c, err := p.collocate(ctx, b, p.boundaryProblem, at, n)
		if err != nil {
			return nil, nil, err
		}
		t, err := c.solve(ctx, b, data)
		if err != nil {
			return nil, nil, err
		}
		p.at, p.traits = at, c.traits
		wider := at
		wider.lostDigits = c.lostDigits()
		if at.lostDigits > 0 || p.T != 0 || p.Centers != nil || p.margin(n, wider) == p.margin(n, at) {
			return c, t, nil
		}
		at, b.held = wider, held
	}
}

// diagnose gives up once the rate of convergence shows Tol to be out of reach.
func (p *problemTask) diagnose(ctx context.Context, b *budget, h history) (*obstacle, error) {
	const (
		agreement = 0.2  // between two trials' imbalances
		dearTrial = 1e11 // operations; a rate from two trials is rough, but a third may take minutes
		smooth    = 1e-6 // roughness this far under another is none
	)
	t := h.last()
	// A narrow source looks unbalanced until the samples find it, so the
	// verdict waits for a large trial, and for the one before to agree.
	if t.imbalance != 0 {
		if !h.costly() || h[len(h)-2].imbalance == 0 {
			return nil, nil
		}
		if math.Abs(h[len(h)-2].imbalance/t.imbalance-1) < agreement {
			return nil, errs.Imbalance(t.imbalance)
		}
	}
	if !t.unproven && t.misfit < p.roundingLevel()*t.size && (h.stalled(2) || h.costly() && h.stalled(1)) {
		cause := ""
		if p.nearlySingular() {
			cause = ", which is close to singular or to a resonance"
		}
		return &obstacle{text: "rounding allows no better for this problem" + cause + ": raise Tol"}, nil
	}
	if !h.costly() || len(h) < 3 && t.flops < dearTrial {
		return nil, nil
	}
	room := p.maxRefinement(b, p.at, t.lattice)
	switch {
	case !t.unproven && h.canReach(p.Tol, room):
		return nil, nil
	case p.refinementNeeded > room:
		const text = "the coefficients allow waves or layers too fine to resolve within MaxMemory: raise it or Tol"
		return &obstacle{text, true}, nil
	case p.refinementNeeded > 0.5: // they are only now being resolved
		return nil, nil
	case p.Source != nil: // a sharp source shows no convergence until it is resolved
		r, err := sample.Probe(ctx, p.region, "Source", p.Source).Measure(t.worst, t.lattice.spacing, room, 0)
		if err != nil || r.Coarsest > smooth*r.Size && r.Finest < smooth*r.Coarsest {
			return nil, err
		}
	}
	return p.tooSlow(t.worst), nil
}

func (p *problemTask) tooSlow(near []float64) *obstacle {
	cause := "at a corner, a jump in the data or a feature far smaller than the domain"
	if p.pureNeumann {
		cause += ", or the Neumann data were slightly incompatible"
	}
	advice := "raise Tol, or set N"
	if p.customized() {
		advice = useDefaults + ", " + advice
	}
	const format = "convergence is too slow, as if the solution were singular near %s, %s: %s"
	return &obstacle{fmt.Sprintf(format, errs.Near(near), cause, advice), true}
}

// finish gives a pure Neumann problem's solution zero mean.
func (p *problemTask) finish(ctx context.Context, m *Model) error {
	if !p.pureNeumann {
		return nil
	}
	sum, err := m.integral(ctx, p.region)
	if err != nil {
		return err
	}
	if p.volume == 0 {
		volume, err := p.region.Integrate(ctx, p.box.Sides(), 0, func([]float64) float64 { return 1 })
		if err != nil {
			return err
		}
		p.volume = volume
	}
	m.offset -= sum / p.volume
	return nil
}
