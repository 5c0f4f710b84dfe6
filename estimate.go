package rbf

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
)

// The error e of a PDE's solution solves the same problem with the residual r
// as its data. The part of r that oscillates causes a local error no larger
// than itself, as rows are scaled. Its smooth part is amplified by the norm of
// the inverse, which the factorization measures on random right-hand sides:
//
//	max|e| ≈ max|r| + sensitivity · mean|local average of r|.

// whiteNoise returns the random right-hand sides. One alone may happen to miss
// the most sensitive mode.
func whiteNoise(rows int) [][]float64 {
	rng, sides := rand.New(rand.NewPCG(1, 1)), make([][]float64, 3)
	for i := range sides {
		sides[i] = make([]float64, rows)
		for j := range sides[i] {
			sides[i][j] = float64(2*rng.IntN(2) - 1)
		}
	}
	return sides
}

// magnitude returns max|u| over at most about n of the samples; for a floating
// problem, its distance from the best constant.
func (c *collocation) magnitude(ctx context.Context, m *Model, n int) (float64, error) {
	skip := 1 + c.samples.len()/n
	u := make([]float64, (c.samples.len()+skip-1)/skip)
	err := m.each(ctx, len(u), func(i int, w *scratch) { u[i] = m.at(c.samples.at(i*skip), 0, w)[0] })
	lo, hi := floats.Min(u), floats.Max(u)
	if c.floating {
		return hi/2 - lo/2, err
	}
	return max(-lo, hi), err
}

// measureSensitivity reads the solutions for white noise, whose share in any
// one of M modes is 1/√M.
func (c *collocation) measureSensitivity(ctx context.Context, s *settings) error {
	for _, coef := range c.extra {
		size, err := c.magnitude(ctx, newModel(s.dim, c.field(coef), 1, s.Workers), 256)
		if err != nil {
			return err
		}
		c.sensitivity += size * math.Sqrt(float64(c.samples.len())) / float64(len(c.extra))
	}
	c.extra = nil
	if !(c.sensitivity < singular*c.diffusive) {
		return errorf(ErrInvalid, "the problem has no unique solution, to working precision: it is at a resonance (an eigenvalue of the operator), or no condition fixes the level of u on a part of the domain")
	}
	return nil
}

// singular is the excess of sensitivity at which a problem counts as singular:
// rounding alone then leaves a solution few digits.
const singular = 1e7

// estimate sets the trial's error from the residual at the checks.
func (c *collocation) estimate(ctx context.Context, s *settings, t *trial, residual []float64) error {
	// The equation and the conditions are averaged apart, over 4^d boxes.
	p, sums := c.checks, map[int]int{}
	var total []float64
	for i, r := range residual {
		box := 0
		if i >= p.interior() {
			box = 1
		}
		for k, x := range p.at(i) {
			box = 4*box + int(max(0, min(3, 4*(x-c.box.Min[k])/(c.box.Max[k]-c.box.Min[k]))))
		}
		if _, ok := sums[box]; !ok {
			sums[box], total = len(total), append(total, 0)
		}
		total[sums[box]] += r / float64(len(residual))
	}
	var err error
	if t.size, err = c.magnitude(ctx, t.model, 1<<16); err != nil {
		return err
	}
	t.model.report.Error = relative(t.misfit+c.sensitivity*floats.Norm(total, 1), t.size)
	if xDebug {
		fmt.Printf("   N=%d max %.1e smooth %.1e sens %.1e diffusive %.1e size %.1e\n", c.n, t.misfit, floats.Norm(total, 1), c.sensitivity, c.diffusive, t.size)
	}
	if c.floating && t.error() > s.Tol {
		return c.checkBalance(residual[:p.interior()], t.size)
	}
	return nil
}

var xDebug bool

// checkBalance detects data that a floating problem cannot meet. What is left
// over then spreads with one sign, where any other residual oscillates.
func (c *collocation) checkBalance(residual []float64, size float64) error {
	positive, mean, excess := 0.0, 0.0, 0.0
	n := float64(len(residual))
	for i, r := range residual {
		if r > 0 {
			positive++
		}
		mean, excess = mean+r/n, excess-r/c.checks.weight[i]/n
	}
	if xDebug {
		fmt.Println("   positive", positive/n, excess)
	}
	if n < 16 || max(positive, n-positive) < 0.95*n || math.Abs(mean) < 100*unitGap*size {
		return nil
	}
	return errorf(ErrInvalid, "the Neumann data is incompatible with the Source: the flux through the boundary must balance it, and its mean is too high by about %.2g", excess)
}

// diagnose gives up once the rate of convergence shows Tol to be out of reach.
func (b *boundaryProblem) diagnose(ctx context.Context, s *settings, h history) (string, error) {
	t := h.last()
	if h.stalled(2) && t.misfit < 1000*max(s.Tau, unitGap)*t.size {
		cause := ""
		if b.excess > 100 {
			cause = ", which is close to singular or to a resonance"
		}
		return "rounding allows no better for this problem" + cause + ": raise Tol", nil
	}
	if !h.tired() || len(h) < 3 {
		return "", nil
	}
	room := h.headroom(s, site{box: b.region.bounds(), region: b.region})
	if b.wanted > room {
		return "the coefficients allow waves or layers too fine to resolve within MaxMemory: raise it or Tol", nil
	}
	// Geometric convergence looks like a growing power, so allow for half as much again.
	before := h[len(h)-3]
	power := math.Log(before.error()/t.error()) / math.Log(before.lattice.spacing[0]/t.lattice.spacing[0])
	if b.wanted > 0.5 || t.error()*math.Pow(room, -1.5*power) < s.Tol {
		return "", nil
	}
	if b.Source != nil { // a sharp source shows no convergence until it is resolved
		r, err := probe(ctx, b.region, "Source", b.Source, t.worst, t.lattice.spacing, room, 0)
		if err != nil || r.coarsest > 1e-6*r.size && r.finest < 1e-6*r.coarsest {
			return "", err
		}
	}
	return fmt.Sprintf("convergence is too slow, as if the solution were singular near %s, at a corner or a jump in the data; it is more accurate away from there: raise Tol, or set N", formatNear(t.worst)), nil
}
