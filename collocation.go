package rbf

import (
	"context"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// A collocation is a problem's rows at one resolution: the equation at the
// interior samples, and a condition at each boundary sample.
type collocation struct {
	system
	box    space.Box
	checks *samples
	// scouts makes the rows at the scouts, once. It is nil if the checks are as dense.
	scouts func() (*samples, error)

	sign float64 // of the matrix a
	// floating is set if no row sees a constant. The first sample then
	// holds u = 0 instead of the equation.
	floating bool
	// wanted is how much finer the lattice must be to resolve the waves and
	// layers that the coefficients allow.
	wanted float64
	// hidden is the same for those modes alone that the problem may amplify.
	// Until they are resolved, no measurement shows how much.
	hidden float64
	// inflow is the largest Péclet number of a spacing where convection enters
	// through a Neumann boundary.
	inflow float64
	// unsampled is set if a condition holds at no sample.
	unsampled bool
	// diffusive is the sensitivity that diffusion alone would give, and
	// sensitivity the one measured: the error from residuals of size 1.
	diffusive, sensitivity float64
	// unbalanced is a floating problem's residual at the checks for the
	// source 1 and no flux, which has no solution.
	unbalanced []float64
}

// problemData is a problem's right-hand side. A nil function is 0.
type problemData struct {
	source func(x []float64) float64
	values []func(x, normal []float64) float64 // by condition
}

func (b *boundaryProblem) collocate(ctx context.Context, s *settings, n int) (*collocation, error) {
	sys, checks, err := s.design(ctx, b.site(), n)
	if err != nil {
		return nil, err
	}
	p := sys.samples
	if p.interior() == 0 {
		return nil, errs.Errorf(ErrInvalid, "the domain is too thin to hold a sample at N = %d", sys.n)
	}
	c := &collocation{system: *sys, box: b.region.Bounds(), checks: checks, floating: true}
	for _, p := range [2]*samples{p, checks} {
		if err := c.makeRows(ctx, b.Problem, p); err != nil {
			return nil, err
		}
	}
	for j := range b.Conditions {
		c.unsampled = c.unsampled || !slices.Contains(p.condition, j)
	}
	if p.len()+checks.len() < scoutCount(s.dim) {
		c.scouts = sync.OnceValues(func() (*samples, error) { return b.scoutRows(ctx, *c) })
	}
	if c.floating {
		clear(p.operator(0))
		p.operator(0)[0], p.weight[0] = 1, 1
	}
	return c, nil
}

// scoutRows takes a copy of c, since what only the scouts see must not change it.
func (b *boundaryProblem) scoutRows(ctx context.Context, c collocation) (*samples, error) {
	x, err := scoutPoints(ctx, b.region)
	if err != nil {
		return nil, err
	}
	p := &samples{dim: c.Dim(), x: x}
	if p.dim == 2 || p.dim == 3 { // boundary data has narrow features too
		step := floats.SubTo(make([]float64, p.dim), c.box.Max, c.box.Min)
		floats.Scale(math.Pow(512, -1/float64(p.dim-1)), step)
		if x, p.normals, err = b.region.Boundary(ctx, step, 0.55, true); err != nil {
			return nil, err
		}
		p.x = append(p.x, x...)
	}
	return p, c.makeRows(ctx, b.Problem, p)
}

func (c *collocation) makeRows(ctx context.Context, problem Problem, p *samples) error {
	p.op, p.weight = make([]float64, p.len()*field.JetSize(p.dim, 2)), make([]float64, p.len())
	if err := c.equationRows(ctx, problem.Operator, p); err != nil {
		return err
	}
	return c.conditionRows(ctx, problem, p)
}

// response returns the size of op applied to a wave of frequency omega·ε. At
// omega = 1 that is about the size of its row.
func (c *collocation) response(op field.Jet, omega float64) float64 {
	d, size := c.Dim(), math.Abs(op[0])
	for k := range d {
		e := omega * c.Shape(k)
		size += e * (math.Abs(op.Grad(d)[k]) + 2*e*math.Abs(op.Hess(d)[k*d+k]))
	}
	return size
}

// weigh scales row i to entries of order 1, whatever the units.
func (c *collocation) weigh(p *samples, i int) error {
	size := c.response(p.operator(i), 1)
	if p.weight[i] = 1 / size; !num.Finite(size) || !num.Finite(p.weight[i]) {
		return errs.Errorf(ErrNotFinite, "the equation at %s overflows or underflows: rescale the problem", errs.Point(p.at(i)))
	}
	c.floating = c.floating && p.operator(i)[0] == 0
	return nil
}

// equationRows fills in the rows of p's interior points.
func (c *collocation) equationRows(ctx context.Context, operator Operator, p *samples) error {
	d := p.dim
	a, b, x, work := mat.NewSymDense(d, nil), make([]float64, d), make([]float64, d), make([]float64, d*d)
	for i := range p.interior() {
		if err := ctx.Err(); err != nil {
			return err
		}
		a.Zero()
		clear(b)
		copy(x, p.at(i))
		op := p.operator(i)
		op[0] = operator(a, b, x)
		if math.Float64bits(op[0]) == math.Float64bits(wrongVelocity) {
			return errs.Errorf(ErrInvalid, "the velocity must have one entry for each of the domain's %d dimensions", d)
		}
		if a.SymmetricDim() != d {
			return errs.Errorf(ErrInvalid, "the Operator changed the size of a")
		}
		copy(op.Grad(d), b)
		for j := range work {
			op.Hess(d)[j] = a.At(j/d, j%d)
		}
		if slices.ContainsFunc(op, func(v float64) bool { return !num.Finite(v) }) {
			return errs.Errorf(ErrNotFinite, "the Operator at %s has a = %v, b = %v and c = %v", errs.Point(p.at(i)), op.Hess(d), b, op[0])
		}
		orDefault(&c.sign, math.Copysign(1, a.At(0, 0)))
		copy(work, op.Hess(d))
		least := leastPivot(work, d, c.sign)
		if !(least > 0) {
			return errs.Errorf(ErrInvalid, "the Operator is not elliptic at %s, where a = %v: a must be definite, with one sign throughout", errs.Point(p.at(i)), op.Hess(d))
		}
		if err := c.weigh(p, i); err != nil {
			return err
		}
		for k, h := range c.spacing {
			width := c.box.Span(k)
			c.diffusive = max(c.diffusive, width/p.weight[i]*width/least)
			// A wave needs four points, and a layer one for each e-fold.
			wave := h * math.Sqrt(math.Abs(op[0])/least) / (math.Pi / 2)
			c.wanted = max(c.wanted, wave, h*math.Abs(b[k])/least)
			if op[0]*c.sign > 0 { // solutions oscillate, and may resonate
				c.hidden = max(c.hidden, wave)
			}
		}
	}
	return nil
}

// leastPivot eliminates in sign·a, which is positive definite if the result is positive.
func leastPivot(a []float64, d int, sign float64) float64 {
	least := math.Inf(1)
	for k := range d {
		least = min(least, sign*a[k*d+k])
		for i := k + 1; i < d; i++ {
			for j := k + 1; j < d; j++ {
				a[i*d+j] -= a[i*d+k] / a[k*d+k] * a[k*d+j]
			}
		}
	}
	return least
}

// conditionRows fills in the rows of p's boundary points.
func (c *collocation) conditionRows(ctx context.Context, problem Problem, p *samples) error {
	conditions := problem.Conditions
	d, x := p.dim, make([]float64, p.dim)
	for i := p.interior(); i < p.len(); i++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		j := slices.IndexFunc(conditions, func(c Condition) bool { return c.Where == nil || c.Where(append(x[:0], p.at(i)...)) })
		if j < 0 {
			return errs.Errorf(ErrInvalid, "no boundary condition holds at %s", errs.Point(p.at(i)))
		}
		alpha, beta := conditions[j].Coef(append(x[:0], p.at(i)...))
		if !num.Finite(alpha) || !num.Finite(beta) {
			return errs.Errorf(ErrNotFinite, "Conditions[%d].Coef%s is %v, %v", j, errs.Point(p.at(i)), alpha, beta)
		}
		if alpha == 0 && beta == 0 {
			return errs.Errorf(ErrInvalid, "Conditions[%d].Coef%s is 0, 0, which is no boundary condition", j, errs.Point(p.at(i)))
		}
		op, normal := p.operator(i), p.normals[len(p.condition)*d:][:d]
		op[0] = alpha
		floats.ScaleTo(op.Grad(d), beta, normal)
		if alpha == 0 {
			c.noteInflow(problem.Operator, p.at(i), normal)
		}
		if err := c.weigh(p, i); err != nil {
			return err
		}
		p.condition = append(p.condition, j)
	}
	return nil
}

// noteInflow looks at a boundary point with a Neumann condition. If convection
// enters there, a layer's amplitude is fixed by nothing but its far tail.
func (c *collocation) noteInflow(operator Operator, x, normal []float64) {
	d := len(x)
	a, b, n := mat.NewSymDense(d, nil), make([]float64, d), mat.NewVecDense(d, normal)
	if operator(a, b, slices.Clone(x)); a.SymmetricDim() == d {
		if peclet := floats.Dot(b, normal) / mat.Inner(n, a, n) * slices.Max(c.spacing); num.Finite(peclet) {
			c.hidden, c.inflow = max(c.hidden, peclet), max(c.inflow, peclet)
		}
	}
}

// rightSide evaluates the data at p.
func (c *collocation) rightSide(ctx context.Context, p *samples, data problemData) ([]float64, error) {
	d, split := p.dim, p.interior()*p.dim
	if data.source == nil {
		data.source = func([]float64) float64 { return 0 }
	}
	inner, err := evaluate(ctx, "Source", data.source, &samples{dim: d, x: p.x[:split]})
	if err != nil {
		return nil, err
	}
	if c.floating && p == c.samples {
		inner[0] = 0
	}
	i, normal := -1, make([]float64, d)
	outer, err := evaluate(ctx, "the boundary Value", func(x []float64) float64 {
		if i++; data.values == nil || data.values[p.condition[i]] == nil {
			return 0
		}
		return data.values[p.condition[i]](x, append(normal[:0], p.normals[i*d:][:d]...))
	}, &samples{dim: d, x: p.x[split:]})
	return append(inner, outer...), err
}

// solve solves for one set of data, and estimates the error.
func (c *collocation) solve(ctx context.Context, s *settings, data problemData) (*trial, error) {
	y, err := c.rightSide(ctx, c.samples, data)
	if err != nil {
		return nil, err
	}
	first := c.factors == nil
	if first {
		if err := c.addTestSides(ctx); err != nil {
			return nil, err
		}
	}
	m, residual, err := s.fit(ctx, &c.system, y)
	if err == nil && first {
		err = c.readTestSides(ctx, s)
	}
	if err != nil {
		return nil, err
	}
	t := &trial{model: m, lattice: c.lattice, flops: c.flops}
	if t.size, err = c.magnitude(ctx, m, 1<<16); err != nil {
		return nil, err
	}
	c.noteLocal(t, c.samples, residual)
	_, peak := num.Largest(residual)
	if residual, err = c.check(ctx, t, c.checks, data); err != nil {
		return nil, err
	}
	// Where the data jumps, its place between two samples is unknown.
	t.spread = c.sensitivity * (c.smoothPart(residual) + 4*peak/float64(len(y)))
	t.unproven = c.hidden > 1
	if c.inflow > 0 && c.sensitivity > 100*c.diffusive {
		// A layer is amplified. The error with which the lattice follows it
		// oscillates like the residual, so averaging would hide its share,
		// and it caps the sensitivity that can be measured.
		t.spread = max(t.spread, c.sensitivity*num.Norm2(residual)/math.Sqrt(float64(len(residual))))
		t.unproven = t.unproven || c.inflow > 0.4
	}
	if c.hidden > 2 { // past the Nyquist frequency
		t.spread = max(t.spread, t.size)
	}
	t.note(nil, nil, nil)
	if c.floating && !c.unsampled && t.error() > s.Tol {
		if t.imbalance = c.imbalance(s, residual, t.size); t.imbalance != 0 && !s.searching() {
			return nil, errImbalance(t.imbalance)
		}
	}
	if c.scouts == nil || s.failed(t) {
		return t, nil
	}
	scouts, err := c.scouts()
	if err == nil {
		_, err = c.check(ctx, t, scouts, data)
	}
	return t, err
}
