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
	hyper  hyper
	amp    float64   // the process's a
	beside bool      // it was made for a neighbor of the same size
	exact  bool      // the noise is too small for hyper to resolve
	blind  bool      // the noise hides most of the signal, if there is one
	frame  *frameFit // if not nil, it takes the place of hyper
}

// choose leaves the process fitted in the best way that it finds, which has no
// hyper if all failed. It starts from the parent's choice, unless a rough
// guess is better. A last fit, which no other will replace, gets more care.
func (t *tuner) choose(parent choice, afresh, last, hurry bool) choice {
	gain := 0.5 // in the logarithm of the probability, worth another step
	if hurry {
		gain = 5
	}
	if parent.hyper != nil {
		t.try(slices.Clone(parent.hyper))
	}
	kept := false
	switch {
	case afresh || parent.hyper == nil:
		t.search()
	case parent.beside && t.atBest && !parent.exact && !parent.blind && math.Abs(math.Log(t.amp/parent.amp)) < math.Ln2:
		kept = true // the rows vary about as much as the neighbor's
	default:
		t.guess(2, 0.25, 1e-2)
		t.guess(1, 1e-3, 1e-8)
		if parent.blind { // the parent may have been too coarse to see the signal
			t.guess(3, 1e-2, 1)
			t.guess(4, 1e-2, 1)
			t.guess(4, 1e-3, 1e-2)
			t.guess(4.8, 1e-3, 1e-2)
		}
		if parent.frame != nil && t.exact() {
			t.orient(t.best)
			// Tuning would hardly make up a factor of e² in the error.
			if f := t.polish(parent.frame, t.least-2*float64(t.n)); f != nil {
				return choice{hyper: t.best, exact: true, frame: f}
			}
			t.atBest = false
		}
		t.climb(gain)
	}
	if last && !kept && t.zoom() {
		t.climb(gain)
	}
	if t.exact() && t.best.mixture().Decay < 0.1 { // one width cannot fit rough data
		if f := t.polish(t.frameNear(t.best), t.least-t.prior(t.best, nil, nil)); f != nil {
			return choice{hyper: t.best, exact: true, frame: f}
		}
		t.atBest = false
	}
	if last && !hurry && !t.exact() && t.settle() {
		t.resist(gain)
	}
	if last && t.known == 0 && t.settle() {
		t.despike()
	}
	if !t.settle() {
		return choice{}
	}
	blind := t.amp*t.best.noise()/t.typical > num.Variance(t.y[:t.n])/2
	return choice{hyper: t.best, amp: t.amp, exact: t.exact(), blind: blind}
}

// adopt copies the fit that choose left into a patch, and returns each row's
// misfit and the variance of the noise.
func (p *process) adopt(c choice, to *field.Patch) (misfit []float64, noise float64) {
	to.Trend.Coef[0] += p.mean
	var floor float64
	to.Metric = c.hyper.metric(len(p.x))
	if f := c.frame; f != nil {
		to.Eps, to.Centers, to.Coef = f.eps, f.centers, f.coef
		floor = f.damping * f.damping
	} else {
		to.Mixture = p.mixture(c.hyper)
		to.Centers, to.Coef = slices.Concat(p.z...), slices.Clone(p.coef)
		floor, noise = p.floor(), c.hyper.noise()
	}
	misfit = make([]float64, p.n)
	for i := range misfit {
		misfit[i] = p.coef[i] * (floor + noise/p.weight[i] + p.doubt[i])
	}
	return misfit, p.amp * (floor + noise + slices.Min(p.doubt))
}

// resist refits with less trust in the rows that their neighbors contradict,
// and keeps that fit if it clearly predicts the others better. So a real peak
// or cliff stays. The process must be fitted at best.
func (t *tuner) resist(gain float64) {
	plain, kept := t.heldOut(), t.best
	e, expected, ratio := plain, make([]float64, t.n), make([]float64, t.n)
	// The first round also doubts an outlier's neighbors, and must take only a
	// tenth off the squared errors. The second clears them, and must take a third.
	for round, share := range []float64{0.1, 1.0 / 3} {
		for i := range e {
			if e[i] != 0 { // its variance over a is 1/Pᵢᵢ
				expected[i] = max(e[i]/t.coef[i]-t.doubt[i], t.floor())
				ratio[i] = e[i] * e[i] / expected[i]
			}
		}
		// Four standard deviations, judged by the median, which for χ² is 0.455.
		limit := max(16*num.Nth(slices.Clone(ratio), t.n/2)/0.455, 1e-100)
		if round == 0 && slices.Max(ratio) < 2*limit {
			return
		}
		doubted := 0.0
		for i, r := range ratio {
			if t.doubt[i] = 16 * expected[i] * max(r/limit-1, 0); r > limit {
				doubted += e[i] * e[i]
			}
		}
		t.least = math.Inf(1)
		t.try(slices.Clone(t.best))
		if round == 0 && doubted > float64(t.n)*num.Variance(t.y[:t.n])/2 {
			t.search() // they outweigh the signal, so the widths were chosen for them
		}
		if t.climb(gain); t.settle() {
			e = t.heldOut()
		}
		var all, trusted, squares, before float64
		for i, w := range t.weight[:t.n] {
			better := w * (plain[i]*plain[i] - e[i]*e[i])
			if all += better; t.doubt[i] == 0 {
				trusted, squares, before = trusted+better, squares+better*better, before+w*plain[i]*plain[i]
			}
		}
		// The gain must not be chance, though a gross outlier's goes to a few neighbors.
		sure := trusted > 3*math.Sqrt(squares) || round > 0 && trusted > 0.9*before
		if !(t.atBest && all > 0 && trusted > share*before && sure) {
			clear(t.doubt)
			t.best, t.atBest = kept, false
			return
		}
	}
}

// despike counts as noise the Gaussians that are too narrow to reach from one
// row to the next. They predict nothing, and would only draw a spike at each
// reading. The process must be fitted at best.
func (t *tuner) despike() {
	mix, eps := t.mixture(t.best), t.orient(t.best).Eps
	r2, nearest := make([]float64, t.size), make([]float64, t.n)
	for i := 0; i < t.n && t.ctx.Err() == nil; i++ {
		t.distances(r2, eps, i)
		r2[i] = math.Inf(1)
		nearest[i] = floats.Min(r2[:t.n])
	}
	// Three rows in four have no neighbor correlated by as much as e⁻².
	near, narrow, terms := num.Nth(nearest, t.n/4), 0.0, mix.Terms
	for terms > 1 && math.Ldexp(near, 2*(terms-1)) > 2 {
		terms--
		narrow += math.Pow(mix.Decay, float64(terms))
	}
	// Where they hardly matter, let the fit keep to the readings.
	if e := t.heldOut(); narrow*t.amp > 0.05*vec.Dot(e, e)/float64(t.n) {
		floats.AddConst(narrow, t.doubt)
		t.terms, t.atBest = terms, false
	}
}
