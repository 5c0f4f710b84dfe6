package rbf

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/equation"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/sample"
)

// A collocation is a problem's rows at one resolution: the equation at the
// interior samples, and a condition at each boundary sample.
type collocation struct {
	*system
	traits
	config *config
	reader *equation.Reader
	checks *sample.Set
	// denseChecks makes the rows at further points, once. It is nil if the checks are as dense.
	denseChecks func() (*sample.Set, error)

	// unsampled is set if a condition holds at no sample.
	unsampled bool
	// unbalanced is a pure Neumann problem's residual at the checks for the
	// source 1 and no flux, which has no solution.
	unbalanced []float64
}

// traits are what the rows and their factors tell of a problem.
type traits struct {
	// pureNeumann is set if no row sees a constant. The first sample then
	// holds u = 0 instead of the equation.
	pureNeumann bool
	// refinementNeeded is how much finer the lattice must be to resolve the
	// waves and layers that the coefficients allow.
	refinementNeeded float64
	// unresolvedModes is the same for those modes alone that the problem may
	// amplify. Until they are resolved, no measurement shows how much.
	unresolvedModes float64
	// inflow is the largest Péclet number of a spacing where convection enters
	// through a Neumann boundary.
	inflow float64
	// diffusive is the sensitivity that diffusion alone would give, and
	// sensitivity the one measured: the error from residuals of size 1.
	diffusive, sensitivity float64
}

// nearlySingular reports whether errors are amplified far more than by diffusion.
func (t traits) nearlySingular() bool { return t.sensitivity > 100*t.diffusive }

// lostDigits returns the whole digits that the problem loses beyond those that
// diffusion does. The margin of every PDE has one to spare.
func (t traits) lostDigits() float64 {
	if t.unresolvedModes > 1 || t.sensitivity < 10*t.diffusive {
		return 0
	}
	return math.Ceil(math.Log10(t.sensitivity / t.diffusive))
}

// collocate makes the rows of p for N = n.
func (c *config) collocate(ctx context.Context, b *budget, p *boundaryProblem, at target, n int) (*collocation, error) {
	sys, checks, err := c.design(ctx, b, at, n)
	if err != nil {
		return nil, err
	}
	points := sys.samples
	if points.Interior() == 0 {
		return nil, errs.Errorf(ErrInvalid, "the domain is too thin to hold a sample at N = %d", sys.n)
	}
	rows := &collocation{system: sys, config: c, reader: p.newReader(), checks: checks}
	rows.pureNeumann = true
	for _, set := range [2]*sample.Set{points, checks} {
		if err := rows.makeRows(ctx, set); err != nil {
			return nil, err
		}
	}
	for j := range p.Conditions {
		rows.unsampled = rows.unsampled || !slices.Contains(points.Condition, j)
	}
	if points.Len()+checks.Len() < denseCount(c.dim) {
		rows.denseChecks = sync.OnceValues(func() (*sample.Set, error) { return rows.denseRows(ctx) })
	}
	if rows.pureNeumann {
		clear(points.Operator(0))
		points.Operator(0)[0], points.Weight[0] = 1, 1
	}
	return rows, nil
}

// denseRows returns the rows at the dense checks. What only they see does not change c.
func (c *collocation) denseRows(ctx context.Context) (*sample.Set, error) {
	const boundaryChecks = 512 // on a side of the box; boundary data has narrow features too
	region, box := c.at.region, c.config.box
	x, err := densePoints(ctx, region, denseCount(c.config.dim))
	if err != nil {
		return nil, err
	}
	p := &sample.Set{Dim: c.Dim(), X: x}
	if p.Dim == 2 || p.Dim == 3 {
		step := box.Sides()
		floats.Scale(math.Pow(boundaryChecks, -1/float64(p.Dim-1)), step)
		if x, p.Normals, err = region.Boundary(ctx, step, 0.55, true); err != nil {
			return nil, err
		}
		p.X = append(p.X, x...)
	}
	scratch := *c
	return p, scratch.makeRows(ctx, p)
}

// makeRows fills in p's operators and weights.
func (c *collocation) makeRows(ctx context.Context, p *sample.Set) error {
	p.Op, p.Weight = make([]float64, p.Len()*field.JetSize(p.Dim, 2)), make([]float64, p.Len())
	for i := range p.Len() {
		if err := ctx.Err(); err != nil {
			return err
		}
		row := c.equationRow
		if i >= p.Interior() {
			row = c.conditionRow
		}
		if err := row(p, i); err != nil {
			return err
		}
	}
	return nil
}

func (c *collocation) equationRow(p *sample.Set, i int) error {
	op := p.Operator(i)
	diffusion, err := c.reader.Equation(op, p.At(i))
	if err != nil {
		return err
	}
	if err := c.weigh(p, i); err != nil {
		return err
	}
	for k, h := range c.spacing {
		width := c.config.box.Span(k)
		c.diffusive = max(c.diffusive, width/p.Weight[i]*width/diffusion)
		// A wave needs four points, and a layer one for each e-fold.
		wave := h * math.Sqrt(math.Abs(op[0])/diffusion) / (math.Pi / 2)
		layer := h * math.Abs(op.Grad(p.Dim)[k]) / diffusion
		c.refinementNeeded = max(c.refinementNeeded, wave, layer)
		if op[0]*c.reader.Sign > 0 { // solutions oscillate, and may resonate
			c.unresolvedModes = max(c.unresolvedModes, wave)
		}
	}
	return nil
}

func (c *collocation) conditionRow(p *sample.Set, i int) error {
	condition, err := c.reader.Condition(p.At(i))
	if err != nil {
		return err
	}
	op, normal := p.Operator(i), p.Normals[len(p.Condition)*p.Dim:][:p.Dim]
	op[0] = condition.Alpha
	floats.ScaleTo(op.Grad(p.Dim), condition.Beta, normal)
	p.Condition = append(p.Condition, condition.Index)
	if condition.Alpha == 0 { // if convection enters here, nothing but its far tail fixes a layer's amplitude
		peclet := c.reader.Inflow(p.At(i), normal) * slices.Max(c.spacing)
		c.unresolvedModes, c.inflow = max(c.unresolvedModes, peclet), max(c.inflow, peclet)
	}
	return c.weigh(p, i)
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
func (c *collocation) weigh(p *sample.Set, i int) error {
	size := c.response(p.Operator(i), 1)
	p.Weight[i] = 1 / size
	if !num.Finite(size) || !num.Finite(p.Weight[i]) {
		return errs.Errorf(ErrNotFinite,
			"the equation at %s overflows or underflows: rescale the problem", errs.Point(p.At(i)))
	}
	c.pureNeumann = c.pureNeumann && p.Operator(i)[0] == 0
	return nil
}

// rightSide evaluates the data at p.
func (c *collocation) rightSide(ctx context.Context, p *sample.Set, data equation.Data) (y []float64, err error) {
	y = make([]float64, p.Len())
	read, interior := data.Checked(p.Dim), p.Interior()
	for i := range y {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if j := i - interior; j < 0 {
			y[i], err = read.Source(p.At(i))
		} else {
			y[i], err = read.Value(p.Condition[j], p.At(i), p.Normals[j*p.Dim:][:p.Dim])
		}
		if err != nil {
			return nil, err
		}
	}
	if c.pureNeumann && p == c.samples {
		y[0] = 0
	}
	return y, nil
}

// solve solves for one set of data, and estimates the error.
func (c *collocation) solve(ctx context.Context, b *budget, data equation.Data) (*trial, error) {
	y, err := c.rightSide(ctx, c.samples, data)
	if err != nil {
		return nil, err
	}
	var tests [][]float64
	if c.factors == nil {
		if tests, err = c.testSides(ctx); err != nil {
			return nil, err
		}
	}
	f, err := c.config.fit(ctx, b, c.system, y, tests...)
	if err == nil && tests != nil {
		err = c.readTests(ctx, b, f.extra)
	}
	if err != nil {
		return nil, err
	}
	t, err := c.estimate(ctx, b, f, data)
	if err != nil {
		return nil, err
	}
	t.judge = func(other *trial, closely bool) (err error) {
		if other.lattice != t.lattice {
			_, onSamples := c.check(ctx, b, other, c.samples, data)
			_, onChecks := c.check(ctx, b, other, c.checks, data)
			err = cmp.Or(onSamples, onChecks)
		}
		if err != nil || !closely || c.denseChecks == nil {
			return err
		}
		dense, err := c.denseChecks()
		if err == nil {
			_, err = c.check(ctx, b, other, dense, data)
		}
		return err
	}
	return t, t.judge(t, !c.config.failed(t))
}

// estimate estimates the error of a solution.
//
// The error solves the same problem with the residual r as its data. The part
// of r that oscillates causes a local error, which the operator's symbol gives.
// Its smooth part is amplified by the norm of the inverse, which the
// factorization measures on random right-hand sides:
//
//	error ≈ max|r/symbol| + sensitivity · (mean|local average of r| + one sample's share).
func (c *collocation) estimate(ctx context.Context, b *budget, f fitted, data equation.Data) (*trial, error) {
	size, err := c.magnitude(ctx, f.model, 1<<16)
	if err != nil {
		return nil, err
	}
	t := &trial{model: f.model, lattice: c.lattice, flops: f.flops, size: size, unproven: c.unresolvedModes > 1}
	c.noteLocal(t, c.samples, f.misfit)
	residual, err := c.check(ctx, b, t, c.checks, data)
	if err != nil {
		return nil, err
	}
	// Where the data jumps, its place between two samples is unknown.
	_, peak := num.Largest(f.misfit)
	t.amplified = c.sensitivity * (c.smoothPart(residual) + 4*peak/float64(len(f.misfit)))
	if c.inflow > 0 && c.nearlySingular() {
		// A layer is amplified. The error with which the lattice follows it
		// oscillates like the residual, so averaging would hide its share,
		// and it caps the sensitivity that can be measured.
		const resolvedLayer = 0.4 // e-folds in a spacing
		t.amplified = max(t.amplified, c.sensitivity*num.Norm2(residual)/math.Sqrt(float64(len(residual))))
		t.unproven = t.unproven || c.inflow > resolvedLayer
	}
	if c.unresolvedModes > 2 { // past the Nyquist frequency
		t.amplified = max(t.amplified, t.size)
	}
	t.note(nil, nil, nil)
	if c.pureNeumann && !c.unsampled && t.error() > c.config.Tol {
		t.imbalance = c.imbalance(residual, t.size)
		if t.imbalance != 0 && !c.config.searching() {
			return nil, errs.Imbalance(t.imbalance)
		}
	}
	return t, nil
}

// noiseSides is the number of random right-hand sides. One alone may happen to
// miss the most sensitive mode.
const noiseSides = 3

var unitSource = equation.Data{Source: func([]float64) float64 { return 1 }}

// testSides returns white noise and, for a pure Neumann problem, unitSource,
// for the first solve to take along.
func (c *collocation) testSides(ctx context.Context) (sides [][]float64, err error) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range noiseSides {
		signs := make([]float64, c.samples.Len())
		for i := range signs {
			signs[i] = float64(int(rng.Uint32()&2) - 1)
		}
		sides = append(sides, signs)
	}
	if !c.pureNeumann {
		return sides, nil
	}
	y, err := c.rightSide(ctx, c.samples, unitSource)
	if err != nil {
		return nil, err
	}
	return append(sides, floats.MulTo(y, y, c.samples.Weight)), nil
}

// readTests reads the solutions for testSides.
func (c *collocation) readTests(ctx context.Context, b *budget, tests []solution) error {
	for _, s := range tests[:noiseSides] {
		size, err := c.magnitude(ctx, c.config.newModel(s.field, 1), 256)
		if err != nil {
			return err
		}
		// The share of white noise in any one of M modes is 1/√M.
		c.sensitivity += size * math.Sqrt(float64(c.samples.Len())) / noiseSides
	}
	if c.singular() {
		return errs.Errorf(ErrInvalid, "the problem has no unique solution, to working precision: it is at a resonance "+
			"(an eigenvalue of the operator), or no condition fixes the level of u on a part of the domain")
	}
	if !c.pureNeumann {
		return nil
	}
	y, err := c.rightSide(ctx, c.checks, unitSource)
	if err == nil {
		c.unbalanced, err = c.config.newModel(tests[noiseSides].field, 1).misfit(ctx, b, c.checks, y)
	}
	return err
}

// singular reports whether rounding alone would leave a solution few digits.
func (t traits) singular() bool {
	const (
		excess = 1e7 // over the sensitivity of diffusion
		// No sensitivity past 1/τ can be measured, and a fine lattice brings
		// that of diffusion near it. Then a smaller excess must do.
		measurable, leastExcess = 1e11, 1e3
	)
	natural := max(1, t.diffusive)
	return !(t.sensitivity < min(excess*natural, max(measurable, leastExcess*natural)))
}

// magnitude returns max|u| over at most n of the samples; for a pure Neumann
// problem, its distance from the best constant.
func (c *collocation) magnitude(ctx context.Context, m *Model, n int) (float64, error) {
	skip := 1 + c.samples.Len()/n
	u := make([]float64, (c.samples.Len()+skip-1)/skip)
	err := m.each(ctx, len(u), func(i int, w *field.Scratch) { u[i] = m.at(c.samples.At(i*skip), 0, w)[0] })
	lo, hi := floats.Min(u), floats.Max(u)
	if c.pureNeumann {
		return hi/2 - lo/2, err
	}
	return max(-lo, hi), err
}

// check returns the trial's residual at p, and notes its local error.
func (c *collocation) check(ctx context.Context, b *budget, t *trial, p *sample.Set, data equation.Data) ([]float64, error) {
	y, err := c.rightSide(ctx, p, data)
	if err != nil {
		return nil, err
	}
	residual, err := t.model.misfit(ctx, b, p, y)
	if err != nil {
		return nil, err
	}
	if c.pureNeumann && p == c.samples { // another trial fixed its level elsewhere
		residual[0] = 0
	}
	c.noteLocal(t, p, residual)
	return residual, nil
}

func (c *collocation) noteLocal(t *trial, p *sample.Set, residual []float64) {
	// What the basis cannot follow oscillates at 7ε or more; 4ε is safe.
	const omega = 4
	local := make([]float64, len(residual))
	for i, r := range residual {
		local[i] = r / (p.Weight[i] * c.response(p.Operator(i), omega))
	}
	t.note(p, nil, local)
}

// smoothPart returns the mean size of the residual at the checks, once the
// equation's and the conditions' have each been averaged over 4^d boxes.
func (c *collocation) smoothPart(residual []float64) float64 {
	p, index := c.checks, map[int]int{}
	var sums []float64
	for i, r := range residual {
		box := 0
		if i >= p.Interior() {
			box = 1
		}
		for k, x := range p.At(i) {
			box = 4*box + int(max(0, min(3, 4*(x-c.config.box.Min[k])/c.config.box.Span(k))))
		}
		_, seen := index[box]
		if !seen {
			index[box], sums = len(sums), append(sums, 0)
		}
		sums[index[box]] += r / float64(len(residual))
	}
	return floats.Norm(sums, 1)
}

// imbalance returns the constant by which a pure Neumann problem's source is
// too high, if that accounts for nearly all of the residual, and otherwise 0.
func (c *collocation) imbalance(residual []float64, size float64) float64 {
	norm, unit := floats.Norm(residual, 2), floats.Norm(c.unbalanced, 2)
	cosine := 0.0
	for i, r := range residual {
		cosine += r / norm * (c.unbalanced[i] / unit)
	}
	// At re-entrant corners balanced data reaches 0.5. A search can ask for
	// less than a single fit, since it also asks that two trials agree.
	least := 0.95
	if c.config.searching() {
		least = 0.7
	}
	rounding := 100 * num.Epsilon * size * math.Sqrt(float64(len(residual)))
	if !(math.Abs(cosine) > least) || norm < rounding {
		return 0
	}
	return cosine * norm / unit
}
