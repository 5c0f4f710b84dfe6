package kriging

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/vec"
)

// A Choice is how a patch is fitted. The zero one is a trend alone.
type Choice struct {
	hyper          hyper
	amp            float64   // the process's a
	Exact          bool      // the noise is too small for hyper to resolve
	NoiseDominated bool      // the noise hides most of the signal, if there is one
	refit          *exactFit // if not nil, it takes the place of hyper
}

// Tuned reports whether the choice has a process.
func (c Choice) Tuned() bool { return c.hyper != nil }

// Smooth reports whether the process is nearly one Gaussian, and so far smoother than any spline.
func (c Choice) Smooth() bool { return c.hyper == nil || c.hyper.decay() < oneWidthDecay }

// An Effort says how hard to look for a choice.
type Effort struct {
	Afresh       bool // search from scratch
	Untuned      bool // keep the earlier choice, if it suits these rows too
	FromNeighbor bool // the earlier choice was made for a patch of the same size, and may do as it is
	Last         bool // no finer fit will follow
	Quick        bool // the fit is one of very many
	KeepOutliers bool
	LevelsOff    bool // only wide, rough and damped fits are allowed, which stay near the values
}

// Gains in the log-likelihood that are worth another step. A parameter that is z
// standard errors off costs z²/2, so these are a fifth of one, one, and three.
const (
	searchGain = 0.02
	usualGain  = 0.5
	quickGain  = 5
)

// The factors in a within which an earlier choice is kept. The root's was tuned
// on a sparser sample, which suits gaps; but if that hid the noise, a grows by
// a hundred.
const neighborChange, untunedChange = 2, 8

// oneWidthDecay is the q above which values are too rough for Gaussians of one width: a little under a cubic spline's.
const oneWidthDecay = 0.1

// choose leaves the gp fitted in the best way that it finds, which has no
// hyper if all failed. It starts from an earlier Choice, unless a guess is better.
func (t *tuner) choose(earlier Choice, e Effort) Choice {
	gain := usualGain
	if e.Quick {
		gain = quickGain
	}
	if earlier.hyper != nil {
		t.try(slices.Clone(earlier.hyper))
	}
	kept := false
	switch {
	case e.Afresh || t.best == nil: // an earlier choice with no noise to spare may not factor on these rows
		t.search()
	case e.Untuned && t.atBest && t.ampChange(earlier) < untunedChange:
		return t.chosen()
	case e.FromNeighbor && t.atBest && !earlier.Exact && !earlier.NoiseDominated &&
		t.ampChange(earlier) < neighborChange:
		kept = true
	default:
		t.climb(gain)
	}
	if e.Last && !kept && t.zoom() {
		t.climb(gain)
	}
	if e.Last && !e.Quick && !e.KeepOutliers && t.settle() {
		t.downweightOutliers(gain)
	}
	if t.exact() && t.best.decay() < oneWidthDecay {
		c, ok := t.refitted(t.exactNear(t.best), t.least-t.prior(t.best, nil, nil))
		if ok {
			return c
		}
	}
	if t.Interpolates() {
		t.preferCubic()
	}
	if !t.settle() {
		return Choice{}
	}
	return t.chosen()
}

// chosen describes the fit at best, which the gp must hold.
func (t *tuner) chosen() Choice {
	noise := t.amp * t.best.noise() / t.typical
	return Choice{hyper: t.best, amp: t.amp, Exact: t.exact(), NoiseDominated: noise > num.Variance(t.y[:t.n])/2}
}

// refitted returns the exact fit near start, if one is more probable than cost.
func (t *tuner) refitted(start *exactFit, cost float64) (c Choice, ok bool) {
	t.orient(t.best)
	t.atBest = false
	f := t.refitExact(start, cost)
	return Choice{hyper: t.best, amp: t.bestAmp, Exact: true, refit: f}, f != nil
}

// ampChange returns the factor between the a of an earlier Choice, and its a on
// these rows. The gp must hold it.
func (t *tuner) ampChange(earlier Choice) float64 { return max(t.amp/earlier.amp, earlier.amp/t.amp) }

// adopt adds the process that the gp holds, if any, to a fit by its trend.
func (p *gp) adopt(c Choice, to *Fit) {
	if c.hyper == nil {
		return
	}
	e, g, fitted := p.heldOut(), p.process, &to.Patch
	vec.Axpy(p.errors, 1, e)
	if slices.Min(g.Nugget) == slices.Max(g.Nugget) {
		g.Nugget = []float64{g.Nugget[0]}
	}
	to.Choice, g.Amplitude = c, c.amp
	if f := c.refit; f != nil {
		fitted.Metric, fitted.Centers, fitted.Coef = patch.Metric{Eps: f.eps, Shear: g.Shear}, f.centers, f.coef
		floats.ScaleTo(p.misfit, f.damping*f.damping, p.coef[:p.n])
		to.Variance = p.amp * f.damping * f.damping
	} else {
		fitted.Mixture, fitted.Metric, fitted.Centers, fitted.Coef = g.Mixture, g.Metric, g.Points, slices.Clone(p.coef)
		floats.MulTo(p.misfit, p.coef[:p.n], p.process.Nugget)
		to.Variance = p.amp * (p.floor() + c.hyper.noise())
		to.Scores = p.scores(e, g.Amplitude)
		for i, extra := range p.extraVariance {
			if extra > 0 && p.extremesLeftOut {
				to.Scores[i] = 1
			}
		}
	}
	fitted.Trend.Coef[0] += p.mean
	fitted.Process, fitted.Spread.Noise = g, to.Variance
}

// cubicDecay is a little above the q of a cubic spline, 1/8.
const cubicDecay = 0.135

// ClearMargin is a factor between leave-one-out errors that is no chance, even where a few
// rows near a kink decide them. TestInterpolateMatchesSplinesOnRoughValues needs it.
const ClearMargin = 2

// preferCubic replaces an interpolant that is smoother than a cubic spline by that, unless
// it predicts the rows clearly better. The likelihood counts every row alike, so it takes values
// that are smooth but for a kink as smooth, and the fit then rings around the kink.
func (t *tuner) preferCubic() {
	if !t.settle() || t.best.decay() >= cubicDecay {
		return
	}
	smooth, limit := *t, ClearMargin*t.coreError()
	t.least = math.Inf(1)
	if !t.try(t.hyperOf(guess{decay: cubicDecay, noise: t.floor()})) || t.coreError() >= limit {
		*t = smooth
		t.atBest = false
	}
}

// coreError returns the norm of the leave-one-out errors of the rows in the core.
func (p *gp) coreError() (norm float64) {
	x := make([]float64, len(p.x))
	for i, e := range p.heldOut() {
		if p.core.Holds(p.point(x, i)) {
			norm = math.Hypot(norm, e)
		}
	}
	return norm
}
