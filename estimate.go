package rbf

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
)

// The error of a PDE's solution solves the same problem with the residual r as
// its data. The part of r that oscillates causes a local error, which the
// operator's symbol gives. Its smooth part is amplified by the norm of the
// inverse, which the factorization measures on random right-hand sides:
//
//	error ≈ max|r/symbol| + sensitivity · (mean|local average of r| + one sample's share).

// noiseSides is the number of random right-hand sides. One alone may happen to
// miss the most sensitive mode.
const noiseSides = 3

// singular is the factor by which the sensitivity must exceed that of
// diffusion for a problem to count as singular. Rounding alone would then
// leave a solution few digits.
const singular = 1e7

var unitSource = problemData{source: func([]float64) float64 { return 1 }}

// addTestSides has the first solve also solve for white noise and, if the
// problem floats, for unitSource.
func (c *collocation) addTestSides(ctx context.Context) error {
	rng, rows := rand.New(rand.NewPCG(1, 1)), c.samples.len()
	for range noiseSides {
		b := make([]float64, rows)
		for row := range b {
			b[row] = float64(int(rng.Uint32()&2) - 1)
		}
		c.extra = append(c.extra, b)
	}
	if !c.floating {
		return nil
	}
	y, err := c.rightSide(ctx, c.samples, unitSource)
	if err == nil {
		c.extra = append(c.extra, floats.MulTo(y, y, c.samples.weight))
	}
	return err
}

// readTestSides reads the solutions that addTestSides asked for.
func (c *collocation) readTestSides(ctx context.Context, s *settings) error {
	models := make([]*Model, len(c.extra))
	for i, coef := range c.extra {
		models[i] = s.newModel(c.expansion(coef), 1)
	}
	c.extra = nil
	for _, m := range models[:noiseSides] {
		size, err := c.magnitude(ctx, m, 256)
		if err != nil {
			return err
		}
		// The share of white noise in any one of M modes is 1/√M.
		c.sensitivity += size * math.Sqrt(float64(c.samples.len())) / noiseSides
	}
	// It cannot be measured past 1/τ, which a fine lattice brings within that factor.
	if natural := max(1, c.diffusive); !(c.sensitivity < min(singular*natural, max(1e11, 1e3*natural))) {
		return errs.Errorf(ErrInvalid, "the problem has no unique solution, to working precision: it is at a resonance (an eigenvalue of the operator), or no condition fixes the level of u on a part of the domain")
	}
	if !c.floating {
		return nil
	}
	y, err := c.rightSide(ctx, c.checks, unitSource)
	if err == nil {
		c.unbalanced, err = models[noiseSides].misfit(ctx, c.checks, y)
	}
	return err
}

// magnitude returns max|u| over at most n of the samples; for a floating
// problem, its distance from the best constant.
func (c *collocation) magnitude(ctx context.Context, m *Model, n int) (float64, error) {
	skip := 1 + c.samples.len()/n
	u := make([]float64, (c.samples.len()+skip-1)/skip)
	err := m.each(ctx, len(u), func(i int, w *field.Scratch) { u[i] = m.at(c.samples.at(i*skip), 0, w)[0] })
	lo, hi := floats.Min(u), floats.Max(u)
	if c.floating {
		return hi/2 - lo/2, err
	}
	return max(-lo, hi), err
}

// check returns the trial's residual at p, and notes its local error.
func (c *collocation) check(ctx context.Context, t *trial, p *samples, data problemData) ([]float64, error) {
	y, err := c.rightSide(ctx, p, data)
	if err != nil {
		return nil, err
	}
	residual, err := t.model.misfit(ctx, p, y)
	c.noteLocal(t, p, residual)
	return residual, err
}

func (c *collocation) noteLocal(t *trial, p *samples, residual []float64) {
	// What the basis cannot follow oscillates at 7ε or more; 4ε is safe.
	const omega = 4
	local := make([]float64, len(residual))
	for i, r := range residual {
		local[i] = r / (p.weight[i] * c.response(p.operator(i), omega))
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
		if i >= p.interior() {
			box = 1
		}
		for k, x := range p.at(i) {
			box = 4*box + int(max(0, min(3, 4*(x-c.box.Min[k])/c.box.Span(k))))
		}
		if _, ok := index[box]; !ok {
			index[box], sums = len(sums), append(sums, 0)
		}
		sums[index[box]] += r / float64(len(residual))
	}
	return floats.Norm(sums, 1)
}

// imbalance returns the constant by which a floating problem's source is too
// high, if that accounts for nearly all of the residual, and otherwise 0.
func (c *collocation) imbalance(s *settings, residual []float64, size float64) float64 {
	norm, unit := floats.Norm(residual, 2), floats.Norm(c.unbalanced, 2)
	cosine := 0.0
	for i, r := range residual {
		cosine += r / norm * (c.unbalanced[i] / unit)
	}
	// At re-entrant corners balanced data reaches 0.5. A search can ask for
	// less than a single fit, since it also asks that two trials agree.
	least := 0.95
	if s.searching() {
		least = 0.7
	}
	if !(math.Abs(cosine) > least) || norm < 100*num.Epsilon*size*math.Sqrt(float64(len(residual))) {
		return 0
	}
	return cosine * norm / unit
}

func errImbalance(excess float64) error {
	return errs.Errorf(ErrInvalid, "the Neumann data is incompatible with the Source: the flux through the boundary must balance it, and would if %.3g were added to the Source", -excess)
}
