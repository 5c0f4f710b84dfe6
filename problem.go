package rbf

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/equation"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom"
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
				b[k] = equation.WrongVelocity
			}
			return equation.WrongVelocity
		}
		return 0
	}, f, []Condition{Dirichlet(g)}}
}

// Diffusion returns the problem −∇·(k∇u) = f in d, u = g on its boundary, for a
// positive conductivity k. A nil f or g means 0.
//
// k and f may jump across the boundaries of the parts, where u and the flux
// k·∂u/∂n are continuous. Parts may nest, overlap, touch and reach beyond d.
// What k returns on those boundaries does not matter. A jump in k elsewhere
// gives [ErrInvalid].
//
// Conditions may be set on the result as on any Problem. They speak of ∂u/∂n,
// not of the flux: for a flux q, give [Neumann] q/k. The Operator may be wrapped
// to add terms, or to make k a matrix. The Domain must stay: it holds the parts.
//
// The problem is solved in cells, so it takes no N, and 3 dimensions at most.
// In 3-D its parts must be made of boxes and balls.
func Diffusion(d Domain, k, f, g func(x []float64) float64, parts ...Domain) Problem {
	p := Poisson(&materials{d, append([]Domain(nil), parts...), k == nil}, f, g)
	p.Operator = func(a *mat.SymDense, b, x []float64) float64 {
		equation.MarkDivergence(b)
		setDiagonal(a, -k(x))
		return 0
	}
	return p
}

// materials is the domain of a problem in divergence form.
type materials struct {
	Domain
	parts []Domain
	nilK  bool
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

func (p *boundaryProblem) data() equation.Data {
	data := equation.Data{Source: p.Source}
	for _, c := range p.Conditions {
		data.Values = append(data.Values, c.Value)
	}
	return data
}

// newReader returns a reader of p for one goroutine.
func (p *boundaryProblem) newReader() *equation.Reader {
	conditions := make([]equation.Condition, len(p.Conditions))
	for i, c := range p.Conditions {
		conditions[i] = equation.Condition(c)
	}
	return equation.NewReader(len(p.region.Bounds().Min), p.Operator, conditions, p.materials != nil)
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
	ctx context.Context, b *budget, n int, data equation.Data, keep bool,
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
