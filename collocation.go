package rbf

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Solve solves p by least squares collocation. Report.Error estimates the
// error in the solution, from the residual and the problem's sensitivity to it.
//
// If only derivatives of u appear in p, it returns the solution of zero mean.
// Neumann data that does not balance the source, a resonance, and a part of
// the boundary without a condition give [ErrInvalid]. If N is 0 and Tol cannot
// be met, as at a re-entrant corner or a jump in the data, Solve returns its
// best model together with [ErrNotConverged].
func (a Approximator) Solve(ctx context.Context, p Problem) (*Model, error) {
	s, b, err := a.settingsOf(ctx, p)
	if err != nil {
		return nil, err
	}
	return s.run(ctx, b)
}

// A boundaryProblem is the task of solving a validated Problem.
type boundaryProblem struct {
	Problem
	region region
	// Of the latest trial, as in collocation:
	floating       bool
	wanted, excess float64
}

func (a Approximator) settingsOf(ctx context.Context, p Problem) (*settings, *boundaryProblem, error) {
	s, r, err := a.settingsOn(ctx, p.Domain)
	if err != nil {
		return nil, nil, err
	}
	if p.Operator == nil {
		return nil, nil, errorf(ErrInvalid, "the Problem's Operator is nil")
	}
	if i := slices.IndexFunc(p.Conditions, func(c Condition) bool { return c.Coef == nil }); i >= 0 {
		return nil, nil, errorf(ErrInvalid, "Conditions[%d].Coef is nil; make a condition with Dirichlet, Neumann or Robin", i)
	}
	p.Conditions = slices.Clone(p.Conditions)
	return s, &boundaryProblem{Problem: p, region: r}, nil
}

// A collocation is a problem's rows at one resolution.
type collocation struct {
	system
	box    Box
	checks *samples
	// conditions holds the index of the condition at each boundary point of
	// the samples and of the checks.
	conditions [2][]int

	sign float64 // of the matrix a
	// floating is set if no row sees a constant. The first sample then
	// holds u = 0 instead of the equation.
	floating bool
	// diffusive is the sensitivity that diffusion alone would give, and
	// sensitivity the one measured: the error from residuals of size 1.
	diffusive, sensitivity float64
	// wanted is how much finer the lattice must be to resolve the waves and
	// layers that the coefficients allow.
	wanted float64
}

func (b *boundaryProblem) try(ctx context.Context, s *settings, n int) (*trial, error) {
	c, err := b.collocate(ctx, s, n)
	if err != nil {
		return nil, err
	}
	t, err := c.solve(ctx, s, b.Source, b.values())
	b.floating, b.wanted, b.excess = c.floating, c.wanted, c.sensitivity/c.diffusive
	return t, err
}

func (b *boundaryProblem) values() []func(x, normal []float64) float64 {
	var values []func(x, normal []float64) float64
	for _, c := range b.Conditions {
		values = append(values, c.Value)
	}
	return values
}

func (b *boundaryProblem) collocate(ctx context.Context, s *settings, n int) (*collocation, error) {
	at := site{box: b.region.bounds(), region: b.region}
	sys, checks, err := s.design(ctx, at, n, true)
	if err != nil {
		return nil, err
	}
	p := sys.samples
	if p.interior() == 0 {
		return nil, errorf(ErrInvalid, "the domain is too thin to hold a sample at N = %d", sys.n)
	}
	c := &collocation{system: *sys, box: at.box, checks: checks, floating: true}
	for i, p := range [2]*samples{p, checks} {
		p.op, p.weight = make([]float64, p.len()*jetSize(s.dim, 2)), make([]float64, p.len())
		if err := c.equationRows(ctx, b.Operator, p); err != nil {
			return nil, err
		}
		if c.conditions[i], err = c.conditionRows(ctx, b.Conditions, p); err != nil {
			return nil, err
		}
	}
	if c.floating {
		clear(p.operator(0))
		p.operator(0)[0], p.weight[0] = 1, 1
	}
	return c, nil
}

// weigh scales row i to entries of order 1, whatever the units: a derivative
// multiplies a basis function by about ε.
func (c *collocation) weigh(p *samples, i int) error {
	d, op := p.dim, p.operator(i)
	size := math.Abs(op[0])
	for k := range d {
		size += c.shape(k) * (math.Abs(op.grad(d)[k]) + 2*c.shape(k)*math.Abs(op.hess(d)[k*d+k]))
	}
	if p.weight[i] = 1 / size; !finite(size) || !finite(p.weight[i]) {
		return errorf(ErrNotFinite, "the equation at %s overflows or underflows: rescale the problem", formatPoint(p.at(i)))
	}
	c.floating = c.floating && op[0] == 0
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
			return errorf(ErrInvalid, "the velocity must have one entry for each of the domain's %d dimensions", d)
		}
		if a.SymmetricDim() != d {
			return errorf(ErrInvalid, "the Operator changed the size of a")
		}
		copy(op.grad(d), b)
		for j := range work {
			op.hess(d)[j] = a.At(j/d, j%d)
		}
		if slices.ContainsFunc(op, func(v float64) bool { return !finite(v) }) {
			return errorf(ErrNotFinite, "the Operator at %s has a = %v, b = %v and c = %v", formatPoint(p.at(i)), op.hess(d), b, op[0])
		}
		orDefault(&c.sign, math.Copysign(1, a.At(0, 0)))
		copy(work, op.hess(d))
		least := leastPivot(work, d, c.sign)
		if !(least > 0) {
			return errorf(ErrInvalid, "the Operator is not elliptic at %s, where a = %v: a must be definite, with one sign throughout", formatPoint(p.at(i)), op.hess(d))
		}
		if err := c.weigh(p, i); err != nil {
			return err
		}
		for k, h := range c.spacing {
			width := c.box.Max[k] - c.box.Min[k]
			c.diffusive = max(c.diffusive, width/p.weight[i]*width/least)
			// A wave needs four points, and a layer one for each e-fold.
			c.wanted = max(c.wanted, h*math.Sqrt(math.Abs(op[0])/least)/(math.Pi/2), h*math.Abs(b[k])/least)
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

// conditionRows fills in the rows of p's boundary points, and returns which
// condition each has.
func (c *collocation) conditionRows(ctx context.Context, conditions []Condition, p *samples) ([]int, error) {
	var which []int
	d, x := p.dim, make([]float64, p.dim)
	for i := p.interior(); i < p.len(); i++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		j := slices.IndexFunc(conditions, func(c Condition) bool { return c.Where == nil || c.Where(append(x[:0], p.at(i)...)) })
		if j < 0 {
			return nil, errorf(ErrInvalid, "no boundary condition holds at %s", formatPoint(p.at(i)))
		}
		alpha, beta := conditions[j].Coef(append(x[:0], p.at(i)...))
		if !finite(alpha) || !finite(beta) {
			return nil, errorf(ErrNotFinite, "Conditions[%d].Coef%s is %v, %v", j, formatPoint(p.at(i)), alpha, beta)
		}
		if alpha == 0 && beta == 0 {
			return nil, errorf(ErrInvalid, "Conditions[%d].Coef%s is 0, 0, which is no boundary condition", j, formatPoint(p.at(i)))
		}
		op := p.operator(i)
		op[0] = alpha
		for k, n := range p.normals[len(which)*d:][:d] {
			op.grad(d)[k] = beta * n
		}
		if err := c.weigh(p, i); err != nil {
			return nil, err
		}
		which = append(which, j)
	}
	return which, nil
}

// rightSide evaluates the data at the samples (set 0) or the checks (set 1).
func (c *collocation) rightSide(ctx context.Context, set int, source func([]float64) float64, values []func(x, normal []float64) float64) ([]float64, error) {
	p := [2]*samples{c.samples, c.checks}[set]
	d, split := p.dim, p.interior()*p.dim
	if source == nil {
		source = func([]float64) float64 { return 0 }
	}
	inner, err := evaluate(ctx, "Source", source, p.x[:split], d)
	if err != nil {
		return nil, err
	}
	if c.floating && set == 0 {
		inner[0] = 0
	}
	i, normal := -1, make([]float64, d)
	outer, err := evaluate(ctx, "the boundary Value", func(x []float64) float64 {
		i++
		if value := values[c.conditions[set][i]]; value != nil {
			return value(x, append(normal[:0], p.normals[i*d:][:d]...))
		}
		return 0
	}, p.x[split:], d)
	return append(inner, outer...), err
}

// solve solves for one set of data.
func (c *collocation) solve(ctx context.Context, s *settings, source func([]float64) float64, values []func(x, normal []float64) float64) (*trial, error) {
	y, err := c.rightSide(ctx, 0, source, values)
	if err != nil {
		return nil, err
	}
	first := c.factors == nil
	if first {
		c.extra = whiteNoise(len(y))
	}
	m, misfit, err := s.fit(ctx, &c.system, y)
	if err != nil {
		return nil, err
	}
	if first {
		if err := c.measureSensitivity(ctx, s); err != nil {
			return nil, err
		}
	}
	t := &trial{model: m, lattice: c.lattice, flops: c.flops}
	t.note(c.samples, nil, misfit)
	if y, err = c.rightSide(ctx, 1, source, values); err != nil {
		return nil, err
	}
	if misfit, err = m.misfit(ctx, nil, c.checks, y); err != nil {
		return nil, err
	}
	t.note(c.checks, nil, misfit)
	return t, c.estimate(ctx, s, t, misfit)
}

func (b *boundaryProblem) finish(ctx context.Context, m *Model) error {
	if b.floating {
		return m.removeMean(ctx, b.region)
	}
	return nil
}
