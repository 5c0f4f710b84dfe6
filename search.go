package rbf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/rbf/rbf/internal/edge"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/sample"
)

// A task is a function to fit or a problem to solve, on a lattice of any size.
type task interface {
	// try makes the fit for N = n, and estimates its error.
	try(ctx context.Context, b *budget, n int) (*trial, error)
	// diagnose returns why no N will reach Tol, or nil if one may.
	diagnose(ctx context.Context, b *budget, h history) (*obstacle, error)
	// finish completes a model before the user sees it.
	finish(ctx context.Context, m *Model) error
}

// An obstacle is why a search gave up.
type obstacle struct {
	text string // the cause, and what would help
	// local is set if the lattice is too coarse in places, so that cells may do
	// better. Rounding and noise are not local.
	local bool
}

// A gaveUp is the ErrNotConverged of a lattice search.
type gaveUp struct {
	err   error
	local bool
}

func (e gaveUp) Error() string { return e.err.Error() }
func (e gaveUp) Unwrap() error { return e.err }

// cellsMayHelp reports whether err ended a lattice search for want of
// resolution, rather than for bad input, rounding or noise.
func cellsMayHelp(err error) bool {
	var e gaveUp
	return errors.As(err, &e) && e.local
}

func (c *config) searching() bool { return c.N == 0 && c.Centers == nil }

// customized reports whether the user chose settings that may keep the error up.
func (c *config) customized() bool {
	return c.T != 0 || !c.kernel.IsGaussian() || c.Oversampling < defaultOversampling
}

const useDefaults = "leave Kernel, T, Scaling and Oversampling to their defaults"

// firstN returns the N of the one fit that the settings ask for, or of a
// search's first: that takes about a millisecond, and has a few centers inside.
func (c *config) firstN() int {
	if !c.searching() {
		return c.N
	}
	n := [...]float64{16, 10, 6, 3}[min(c.dim, 4)-1]
	return int(min(n*max(1, c.T/2), math.MaxInt32))
}

// run makes the one fit that the settings ask for, or searches for N. If it
// gives up, it returns its best model and a gaveUp.
func (c *config) run(ctx context.Context, b *budget, job task) (*Model, error) {
	var h history
	var why *obstacle
	for n := c.firstN(); why == nil; {
		t, err := job.try(ctx, b, n)
		if errors.Is(err, ErrTooLarge) && h != nil {
			last := h.last().lattice.n
			if n-last <= max(1, last/8) { // no step worth taking is left
				why = &obstacle{"a larger N needs too much memory or time: raise MaxMemory or Tol", true}
			}
			n = last + (n-last)/2
			continue
		}
		if err != nil {
			return nil, err
		}
		if h != nil {
			h.last().judge = nil // it holds all the trial's points
		}
		h = append(h, t)
		done := !c.searching() || t.error() <= c.Tol && !t.unproven
		switch {
		case done:
			b.status.Best, err = t.model, job.finish(ctx, t.model)
		case b.report != nil:
			b.status.Best, err = h.best(ctx, job, false)
		}
		if err != nil {
			return nil, err
		}
		b.status.Error = t.error()
		b.progress("checked", 1)
		if done {
			return t.model, nil
		}
		if t.atRounding(c.Tol) {
			why = &obstacle{text: "rounding in float64 allows no error that small: raise Tol"}
		} else if why, err = job.diagnose(ctx, b, h); err != nil {
			return nil, err
		}
		n = h.next(c)
	}
	m, err := h.best(ctx, job, true)
	if err != nil {
		return nil, err
	}
	err = errs.Errorf(ErrNotConverged, "not converged: the error is %.2g at N = %d, and Tol is %g; %s",
		m.report.Error, m.report.N, c.Tol, why.text)
	return m, gaveUp{err, why.local}
}

// A trial is a fit at one resolution, and what is known of its error.
type trial struct {
	model   *Model
	lattice *lattice
	flops   float64
	size    float64   // the largest magnitude of the function
	misfit  float64   // the largest misfit
	worst   []float64 // where that is

	// judge notes another trial's misfit at this one's points. With closely
	// set, it also makes the further checks that a failed trial is spared.
	judge func(other *trial, closely bool) error

	// For a PDE:
	amplified float64 // the error that is not local to the misfit
	unproven  bool    // the lattice may lack a mode that the problem amplifies
	imbalance float64 // by how much the source is too high for the Neumann data
}

func (t *trial) error() float64 { return t.model.report.Error }

// bound returns the error in the function's units.
func (t *trial) bound() float64 { return t.misfit + t.amplified }

// atRounding reports whether t has come as near to tol as float64 allows:
// because tol is under two ulps, or the values are subnormal.
func (t *trial) atRounding(tol float64) bool {
	return tol < 2*num.Epsilon && t.error() < 1e-13 || t.size < 1e-300 && t.misfit < 1e-321
}

// failed reports whether t has already missed a search's Tol, so that it needs
// no closer look.
func (c *config) failed(t *trial) bool { return c.searching() && t.error() > c.Tol }

// roundingLevel returns the error under which a fit that stalls is taken to be at its floor.
func (c *config) roundingLevel() float64 { return 1000 * max(c.Tau, num.Epsilon) }

// fitValues fits y at the samples of sys.
func (c *config) fitValues(ctx context.Context, b *budget, sys *system, y []float64) (*trial, error) {
	f, err := c.fit(ctx, b, sys, y)
	if err != nil {
		return nil, err
	}
	t := &trial{model: f.model, lattice: sys.lattice, flops: f.flops}
	t.note(sys.samples, y, f.misfit)
	return t, nil
}

// check compares the model with the values y at further points.
func (t *trial) check(ctx context.Context, b *budget, p *sample.Set, y []float64) error {
	misfit, err := t.model.misfit(ctx, b, p, y)
	t.note(p, y, misfit)
	return err
}

// note updates the model's Error from its misfit at p.
func (t *trial) note(p *sample.Set, y, misfit []float64) {
	_, size := num.Largest(y)
	t.size = max(t.size, size)
	i, peak := num.Largest(misfit)
	if peak > t.misfit {
		t.misfit, t.worst = peak, append(t.worst[:0], p.At(i)...)
	}
	t.model.report.Error = num.Relative(t.bound(), t.size)
}

// A history is the trials that have missed Tol, by increasing N.
type history []*trial

func (h history) last() *trial { return h[len(h)-1] }

// best returns a finished copy of the most accurate model. It compares absolute
// errors, since a wild solution is large, and its relative error looks modest.
// An earlier trial may only have missed what the last one found, so it is
// judged at the last one's points.
func (h history) best(ctx context.Context, job task, closely bool) (*Model, error) {
	byBound := func(a, b *trial) int { return cmp.Compare(a.bound(), b.bound()) }
	var judged []*trial
	for _, t := range slices.Compact([]*trial{h.last(), slices.MinFunc(h, byBound)}) {
		t, m := *t, *t.model
		t.model, t.worst = &m, slices.Clone(t.worst)
		if err := h.last().judge(&t, closely); err != nil {
			return nil, err
		}
		judged = append(judged, &t)
	}
	m := slices.MinFunc(judged, byBound).model
	return m, job.finish(ctx, m)
}

// stalled reports whether the last k trials have failed to halve the error.
func (h history) stalled(k int) bool {
	if len(h) <= k {
		return false
	}
	before := h[len(h)-k-1].error()
	return !slices.ContainsFunc(h[len(h)-k:], func(t *trial) bool { return t.error() < before/2 })
}

// costly reports whether trials have become so dear that another is worth
// making only if Tol is within reach.
func (h history) costly() bool {
	const (
		limit       = 2e10 // operations: some tenths of a second
		sampleFlops = 1e6  // over d²; they stand for a sample's share of the work besides the QR
	)
	m := h.last().model
	return len(h) >= 2 && h.last().flops+sampleFlops*float64(m.report.Samples)/float64(m.dim*m.dim) > limit
}

// order returns the order of convergence between the trials i and j from the end.
func (h history) order(i, j int) float64 {
	a, b := h[max(0, len(h)-1-i)], h[len(h)-1-j]
	return math.Log(a.error()/b.error()) / math.Log(a.lattice.spacing[0]/b.lattice.spacing[0])
}

// canReach reports whether the errors so far could reach tol at a spacing
// that is room times finer.
func (h history) canReach(tol, room float64) bool {
	const (
		leastRatio = 1.05 // a margin that widens can use up the growth of N, and then there is no rate
		allowance  = 1.5  // on an order measured from so few trials
		growing    = 1.25 // geometric convergence shows as an order that grows by this much
	)
	t, recent := h.last(), h.order(1, 0)
	ratio := h[len(h)-2].lattice.spacing[0] / t.lattice.spacing[0]
	if ratio < leastRatio || t.error()*math.Pow(room, -allowance*h.order(2, 0)) < tol {
		return true
	}
	rate := recent * math.Log(ratio) / (1 - 1/ratio)
	return len(h) >= 3 && recent > growing*h.order(2, 1) && t.error()*math.Exp(-rate*(room-1)) < tol
}

// next returns the N at which geometric convergence would reach a quarter of
// Tol. The least growth keeps all earlier trials together cheaper than twice the last.
func (h history) next(c *config) int {
	growth := [...]struct{ least, most float64 }{{1.6, 2}, {1.3, 1.6}, {1.15, 1.4}}[min(c.dim, 3)-1]
	t := h.last()
	n, aim := float64(t.lattice.n), math.Inf(1)
	if len(h) >= 2 && !t.unproven {
		before := h[len(h)-2]
		rate := math.Log(before.error()/t.error()) / (n - float64(before.lattice.n))
		if rate > 0 {
			aim = n + math.Log(4*t.error()/c.Tol)/rate
		}
	}
	return int(min(math.Ceil(max(growth.least*n, min(aim, growth.most*n))), math.MaxInt32))
}

// maxRefinement returns the factor by which the budget lets l's spacing shrink.
func (c *config) maxRefinement(b *budget, at target, l *lattice) float64 {
	most := 1.0
	affordable := func(n int) bool {
		finer, err := c.emptyLattice(at, n)
		if err != nil || c.affordLattice(b, at, finer) != nil {
			return false
		}
		most = l.spacing[0] / finer.spacing[0]
		return true
	}
	n := l.n
	for n < math.MaxInt32/4 && affordable(2*n) {
		n *= 2
	}
	sort.Search(n, func(more int) bool { return !affordable(n + more) })
	return most
}

// A function is the task of approximating f on a region.
type function struct {
	*config
	at target
	f  func(x []float64) float64

	// Evaluated once, when first needed:
	denseChecks *sample.Set
	denseValues []float64
}

// fitLattice fits f on r with one lattice, as run does.
func (c *config) fitLattice(
	ctx context.Context, b *budget, r *geom.Region, f func([]float64) float64,
) (*Model, error) {
	return c.run(ctx, b, &function{config: c, at: c.targetOn(r), f: f})
}

func (fn *function) try(ctx context.Context, b *budget, n int) (*trial, error) {
	sys, checks, err := fn.design(ctx, b, fn.at, n)
	if err != nil {
		return nil, err
	}
	y, err := sample.Evaluate(ctx, "f", fn.f, sys.samples)
	if err != nil {
		return nil, err
	}
	t, err := fn.fitValues(ctx, b, sys, y)
	if err != nil {
		return nil, err
	}
	atChecks, err := sample.Evaluate(ctx, "f", fn.f, checks)
	if err == nil {
		err = t.check(ctx, b, checks, atChecks)
	}
	if err != nil {
		return nil, err
	}
	p := sys.samples
	t.judge = func(other *trial, closely bool) (err error) {
		if other.lattice != t.lattice {
			err = cmp.Or(other.check(ctx, b, p, y), other.check(ctx, b, checks, atChecks))
		}
		if err != nil || !closely {
			return err
		}
		if float64(p.Len()+checks.Len()) < fn.denseCount() {
			if err := fn.checkDensely(ctx, b, other); err != nil {
				return err
			}
		}
		return fn.locatePeak(ctx, b, other)
	}
	return t, t.judge(t, !fn.failed(t))
}

func (fn *function) denseCount() float64 { return float64(denseCount(fn.dim)) * fn.guardShare() }

func (fn *function) checkDensely(ctx context.Context, b *budget, t *trial) error {
	if fn.denseChecks == nil {
		bytes := fn.denseCount() * 8 * float64(2*fn.dim+2)
		if fn.guardShare() > 1 && b.afford(bytes, "") != nil {
			return errs.Errorf(ErrTooLarge, "PeakWidth %g needs %s of check points: raise it or MaxMemory",
				fn.PeakWidth, errs.Bytes(bytes))
		}
		x, err := densePoints(ctx, fn.at.region, int(fn.denseCount()))
		if err != nil {
			return err
		}
		fn.denseChecks = &sample.Set{Dim: fn.dim, X: x}
		if fn.denseValues, err = sample.Evaluate(ctx, "f", fn.f, fn.denseChecks); err != nil {
			return err
		}
	}
	return t.check(ctx, b, fn.denseChecks, fn.denseValues)
}

// locatePeak zooms in on the largest misfit, which at a cusp of f is far
// narrower than the gaps between check points.
func (fn *function) locatePeak(ctx context.Context, b *budget, t *trial) error {
	const points, zoom, rounds = 17, 6, 5 // each line spans the gaps beside the last peak; 6⁵ is 7,776
	for round := 1.0; round <= rounds && t.error() > 100*num.Epsilon; round++ {
		for k, h := range t.lattice.spacing {
			x := edge.PointsAlong(fn.at.region.Contains, t.worst, k, h/math.Pow(zoom, round), points)
			p := &sample.Set{Dim: fn.dim, X: x}
			y, err := sample.Evaluate(ctx, "f", fn.f, p)
			if err == nil {
				err = t.check(ctx, b, p, y)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// diagnose looks at f around the worst point of the latest fit.
func (fn *function) diagnose(ctx context.Context, b *budget, h history) (*obstacle, error) {
	const (
		faintNoise  = 1e-6 // float32 rounding is under it; above, noise may be a wave not yet resolved
		noiseGain   = 30   // a fit errs by up to this multiple of the roughness of noise
		resolved    = 1000 // roughness this many times under another is that of a smooth function
		algebraic   = 4    // an order of convergence above this is no kink's
		cheapTrials = 4    // together cost about as much as a forecast
		sure        = 100  // times Tol: an error on the finest lattice that no luck will bring under it
	)
	t := h.last()
	if b.hasFallback {
		why, err := fn.exceedsOneLattice(ctx, b, h)
		if why != nil || err != nil {
			return why, err
		}
	}
	early := b.hasFallback && len(h) >= 2 && h.order(1, 0) < algebraic
	if !early && !h.stalled(1) && !h.costly() {
		return nil, nil
	}
	room := fn.maxRefinement(b, fn.at, t.lattice)
	if early && !h.costly() && fn.tiled(fn.at, tiledCenters) { // exceedsOneLattice ends the search before tiles
		room = max(1, min(room, math.Sqrt(tiledCenters/float64(t.lattice.inside))))
	}
	tol := fn.Tol * t.size
	r, err := sample.Probe(ctx, fn.at.region, "f", fn.f).Measure(t.worst, t.lattice.spacing, room, tol)
	if err != nil {
		return nil, err
	}
	noise := r.Finest / t.size
	atNoise := r.Noisy && t.error() < noiseGain*noise
	// Differences hardly see a singularity at the boundary, but the rate does.
	slow := h.costly() && r.Finest > r.Coarsest/resolved && noise > 1e-13 && !h.canReach(fn.Tol, room)
	hopeless := h.costly() && (r.Error > tol || slow) || early && r.Error > sure*tol
	switch {
	case r.Noisy && noise > max(faintNoise, fn.Tol) && (h.costly() || atNoise && h.stalled(2)):
		const format = "f has noise of relative size %.1g, or oscillates too fast to resolve within MaxMemory: " +
			"raise Tol, or give samples to FitData, which smooths"
		return &obstacle{fmt.Sprintf(format, noise), true}, nil
	case atNoise && noise <= faintNoise && h.stalled(1):
		const format = "rounding or noise in f, of relative size %.1g, allows no better: raise Tol"
		return &obstacle{text: fmt.Sprintf(format, noise)}, nil
	case h.stalled(2) && t.error() < fn.roundingLevel() && r.Coarsest < 10*t.misfit:
		return &obstacle{text: fmt.Sprintf("rounding in the fit, with Tau = %g, allows no better: raise Tol", fn.Tau)}, nil
	case h.stalled(2) && fn.customized() && r.Coarsest < t.misfit/resolved:
		return &obstacle{text: "f is resolved, but the error has levelled off: " + useDefaults}, nil
	case hopeless && !r.Noisy:
		const format = "f has a jump, a kink or another feature near %s too sharp to resolve within MaxMemory: " +
			"split the domain there, or raise Tol"
		return &obstacle{fmt.Sprintf(format, fn.near(r.At)), true}, nil
	case early && len(h) >= cheapTrials && !atNoise: // noise is named once the error stalls at it
		return fn.forecast(ctx, t, r.At, room)
	}
	return nil, nil
}

// near names a point of the domain in a message.
func (fn *function) near(x []float64) string { return errs.NearIn(x, fn.box.Min, fn.box.Max) }

func (fn *function) finish(context.Context, *Model) error { return nil }
