package scatter

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/vec"
)

// A choice is how a patch is fitted.
type choice struct {
	hyper          hyper
	amp            float64   // the process's a
	exact          bool      // the noise is too small for hyper to resolve
	noiseDominated bool      // the noise hides most of the signal, if there is one
	refit          *exactFit // if not nil, it takes the place of hyper
}

// An effort says how hard to look for a choice.
type effort struct {
	afresh       bool // search from scratch
	untuned      bool // keep the earlier choice, if it suits these rows too
	fromNeighbor bool // that was made for a cell of the same size, and may do as it is
	last         bool // no finer fit will follow
	quick        bool // the fit is one of very many
	keepOutliers bool
}

// Gains in the log-likelihood that are worth another step.
const (
	searchGain = 0.02
	usualGain  = 0.5
	quickGain  = 5
)

// The factors in a within which an earlier choice is kept. The root's was tuned
// on a sparser sample, which suits gaps; but if that hid the noise, a grows by
// a hundred.
const neighborChange, untunedChange = 2, 8

// oneWidthDecay is the q above which values are too rough for Gaussians of one width.
const oneWidthDecay = 0.1

// choose leaves the gp fitted in the best way that it finds, which has no
// hyper if all failed. It starts from an earlier choice, unless a guess is better.
func (t *tuner) choose(earlier choice, e effort) choice {
	gain := usualGain
	if e.quick {
		gain = quickGain
	}
	if earlier.hyper != nil {
		t.try(slices.Clone(earlier.hyper))
	}
	kept := false
	switch {
	case e.afresh || earlier.hyper == nil:
		t.search()
	case e.untuned && t.atBest && t.ampChange(earlier) < untunedChange:
		return t.chosen()
	case e.fromNeighbor && t.atBest && !earlier.exact && !earlier.noiseDominated &&
		t.ampChange(earlier) < neighborChange:
		kept = true
	default:
		t.guessBelow(earlier)
		if earlier.refit != nil && t.exact() {
			// Tuning would hardly make up a factor of e² in the error.
			c, ok := t.refitted(earlier.refit, t.least-2*float64(t.n))
			if ok {
				return c
			}
		}
		t.climb(gain)
	}
	if e.last && !kept && t.zoom() {
		t.climb(gain)
	}
	exact := t.exact()
	if e.last && !e.quick && !e.keepOutliers && !exact && t.settle() {
		t.downweightOutliers(gain)
	}
	if t.interpolates() && !t.roughOnly && t.settle() {
		t.preferSpline()
	}
	if exact && t.best.decay() < oneWidthDecay {
		c, ok := t.refitted(t.exactNear(t.best), t.least-t.prior(t.best, nil, nil))
		if ok {
			return c
		}
	}
	if e.last && t.noiseModel == (noiseModel{}) && t.settle() {
		t.dropSpikes()
	}
	if !t.settle() {
		return choice{}
	}
	return t.chosen()
}

// chosen describes the fit at best, which the gp must hold.
func (t *tuner) chosen() choice {
	noise := t.amp * t.best.noise() / t.typical
	return choice{hyper: t.best, amp: t.amp, exact: t.exact(), noiseDominated: noise > num.Variance(t.y[:t.n])/2}
}

// refitted returns the exact fit near start, if one is more probable than cost.
func (t *tuner) refitted(start *exactFit, cost float64) (c choice, ok bool) {
	t.orient(t.best)
	t.atBest = false
	f := t.refitExact(start, cost)
	return choice{hyper: t.best, amp: t.bestAmp, exact: true, refit: f}, f != nil
}

// ampChange returns the factor between the a of an earlier choice, and its a on
// these rows. The gp must hold it.
func (t *tuner) ampChange(earlier choice) float64 { return max(t.amp/earlier.amp, earlier.amp/t.amp) }

// guessBelow tries what a cell may hold that its parent did not show.
func (t *tuner) guessBelow(parent choice) {
	t.guess(guess{sharpness: 2, decay: roughDecay, noise: 1e-2})
	t.guess(guess{sharpness: 1, decay: smoothDecay, noise: 1e-8})
	t.guessRoughest()
	if !parent.noiseDominated {
		return
	}
	// The parent may have been too coarse to see the signal.
	t.guess(guess{sharpness: 3, decay: 10 * smoothDecay, noise: 1})
	t.guess(guess{sharpness: 4, decay: 10 * smoothDecay, noise: 1})
	t.guess(guess{sharpness: 4, decay: smoothDecay, noise: 1e-2})
	t.guess(guess{sharpness: sharpest, decay: smoothDecay, noise: 1e-2})
}

// adopt copies the fit that choose left into a patch, and returns each row's
// misfit and the variance of the noise.
func (p *gp) adopt(c choice, to *field.Patch) (misfit []float64, noise float64) {
	to.Trend.Coef[0] += p.mean
	g := p.process
	g.Amplitude = c.amp
	if slices.Min(g.Nugget) == slices.Max(g.Nugget) {
		g.Nugget = []float64{g.Nugget[0]}
	}
	to.Process = g
	f := c.refit
	if f == nil {
		to.Mixture, to.Metric, to.Centers, to.Coef = g.Mixture, g.Metric, g.Points, slices.Clone(p.coef)
		misfit = floats.MulTo(make([]float64, p.n), p.coef[:p.n], p.process.Nugget)
		return misfit, p.amp * (p.floor() + c.hyper.noise() + p.narrow)
	}
	to.Metric, to.Centers, to.Coef = field.Metric{Eps: f.eps, Shear: g.Shear}, f.centers, f.coef
	nugget := f.damping * f.damping
	return floats.ScaleTo(make([]float64, p.n), nugget, p.coef[:p.n]), p.amp * nugget
}

// splineDecays are a little inside the q of a cubic spline, 1/8, and of a
// thin-plate spline, 1/4, which suits kinks and cones best.
var splineDecays = [...]float64{0.135, 0.2}

// The factors by which the most probable interpolant must predict better than a
// spline, if it is smoother than both or if not. Near a kink a few rows decide
// that, and so partly by chance.
const smoothMargin, roughMargin = 2, 1.05

// cubicMargin is the same for the thin-plate spline against the cubic, which
// does better in gaps.
const cubicMargin = 1.1

// preferSpline replaces an interpolant by a spline, unless it predicts the rows
// clearly better. The likelihood counts every row alike, so it takes values that
// are smooth but for a kink as smooth, and the fit then rings around the kink.
// A rough one keeps its q, but as a spline it is even along the axes, and does
// not return to the mean in gaps. The gp must be fitted at best.
func (t *tuner) preferSpline() {
	margin, decays := roughMargin, []float64{t.best.decay()}
	if t.best.decay() < splineDecays[0] {
		margin, decays = smoothMargin, splineDecays[:]
	}
	best, least := *t, margin*t.coreError()
	for _, decay := range decays {
		t.least = math.Inf(1)
		if !t.try(t.hyperOf(guess{decay: decay, noise: t.floor()})) {
			continue
		}
		e := t.coreError()
		if e < least {
			best, least = *t, e/cubicMargin
		}
	}
	*t = best
	t.atBest = false
}

// coreError returns the norm of the leave-one-out errors of the rows in the core.
func (p *gp) coreError() (norm float64) {
	x := make([]float64, len(p.x))
	for i, e := range p.heldOut() {
		for k := range x {
			x[k] = p.x[k][i]
		}
		if p.core.Holds(x) {
			norm = math.Hypot(norm, e)
		}
	}
	return norm
}

// dropSpikes counts as noise the Gaussians that are too narrow to reach from one
// row to the next. They predict nothing, and would only draw a spike at each
// reading. The gp must be fitted at best.
func (t *tuner) dropSpikes() {
	const (
		exponent   = 2    // three rows in four have no neighbor correlated by as much as e⁻²
		leastShare = 0.05 // of the held-out variance; under it, let the fit keep to the readings
	)
	r2, nearest := make([]float64, t.size), make([]float64, t.n)
	for i := 0; i < t.n && t.ctx.Err() == nil; i++ {
		t.process.Distances(r2, i)
		r2[i] = math.Inf(1)
		nearest[i] = floats.Min(r2[:t.n])
	}
	near, narrow, terms := num.Nth(nearest, t.n/4), 0.0, t.process.Mixture.Terms
	for terms > 1 && math.Ldexp(near, 2*(terms-1)) > exponent {
		terms--
		narrow += math.Pow(t.best.decay(), float64(terms))
	}
	e := t.heldOut()
	if narrow*t.amp > leastShare*vec.Dot(e, e)/float64(t.n) {
		t.terms, t.narrow, t.atBest = terms, narrow, false
	}
}
