package kriging

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/chol"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/vec"
)

// A tuner looks for the most probable hyper of a loaded gp.
type tuner struct {
	*gp
	logSize float64 // of the box around the rows
	typical float64 // weight
	atBest  bool    // whether the gp holds the fit at best

	best    hyper
	bestAmp float64
	least   float64
}

func newTuner(p *gp) *tuner {
	size, typical := p.extent(p.x).Diagonal(), num.Nth(slices.Clone(p.weight[:p.n]), p.n/2)
	return &tuner{gp: p, logSize: math.Log(size), typical: typical, least: math.Inf(1)}
}

// prior returns the negative logarithm of a weak prior, and adds its
// derivatives to grad and info unless they are nil. It says that widths are
// within a few factors of e of the patch's size and closer to each other, that
// shears are small, and that √q, the ratio of amplitudes, is uniform.
func (t *tuner) prior(h hyper, grad, info []float64) (sum float64) {
	d, m := len(t.x), len(h)
	const common, apart, upright = 0.25, 3, 32 // reciprocal variances
	for k := range d {
		for l := range d {
			c := (common/float64(d) - apart) / float64(d)
			if k == l {
				c += apart
			}
			sum += c * (h[k] + t.logSize - 1) * (h[l] + t.logSize - 1) / 2
			if grad != nil {
				grad[k] += c * (h[l] + t.logSize - 1)
				info[k*m+l] += c
			}
		}
	}
	for k := d; k < m-2; k++ {
		// Student's t, since a true ridge may lie at any angle.
		const freedom = 8
		spread := 1 + upright*h[k]*h[k]/freedom
		sum += freedom * math.Log(spread) / 2
		if grad != nil {
			grad[k] += upright * h[k] / spread
			info[k*m+k] += upright / spread
		}
	}
	if grad != nil {
		grad[m-2] -= 0.5
	}
	return sum - h[m-2]/2
}

const (
	thinPlateDecay = 0.25 // the q of a thin-plate spline
	smoothDecay    = 1e-3 // a q that leaves about one Gaussian

	// roughestDecay is log 1/√2. A q of 1/2 is Brownian motion; far beyond lies noise.
	roughestDecay = -math.Ln2 / 2

	// roughNoise is the least λ of a fit that must stay near its values, and not
	// follow their last slope out of them. TestExactFitsStayTameOutside needs it.
	roughNoise = 1e-3

	// roundingNoise is the variance of values rounded to about four digits. Even
	// an interpolant may leave that much to its bumps, rather than chase it.
	// TestInterpolantOfNoiseIsCalm needs the limit.
	roundingNoise = 1e-8

	// sharpest is the logarithm of the most Gaussians across a patch that are
	// worth a guess: about one for each row along a line.
	sharpest = 4.8
)

// bounds returns the range of h[k].
func (t *tuner) bounds(k int) (lo, hi float64) {
	d := len(t.x)
	decay, leastNoise := d+patch.Shears(d), math.Log(t.floor())-3
	switch {
	case k < d && t.levelsOff:
		return -8 - t.logSize, 0.5 - t.logSize
	case k < d:
		return -8 - t.logSize, 8 - t.logSize
	case k < decay:
		return -20, 20
	case k == decay && t.levelsOff:
		return math.Log(thinPlateDecay), roughestDecay
	case k == decay:
		return -36, roughestDecay
	case t.Known > 0:
		return -100, 100
	case t.levelsOff:
		return math.Log(roughNoise * t.typical), 100
	case t.Interpolates():
		return leastNoise, max(math.Log(roundingNoise*t.typical/max(t.bestAmp, 1)), leastNoise)
	}
	return leastNoise, 25
}

// try keeps h, moved within bounds, if it is the best so far.
func (t *tuner) try(h hyper) bool {
	for k := range h {
		lo, hi := t.bounds(k)
		h[k] = min(max(h[k], lo), hi)
	}
	cost := t.cost(h) + t.prior(h, nil, nil)
	t.atBest = cost < t.least
	if t.atBest {
		t.best, t.bestAmp, t.least = h, t.amp, cost
	}
	return t.atBest
}

// A guess is a hyper with the same widths along each axis, and no shears.
type guess struct {
	sharpness float64 // the logarithm of how often the widest Gaussian fits into the patch
	decay     float64
	noise     float64 // λ at a typical weight
}

func (t *tuner) hyperOf(g guess) hyper {
	d, noise := len(t.x), g.noise*t.typical
	if t.Known > 0 { // only a is open: guess it at the values' variance or somewhat above
		noise = t.Known / num.Variance(t.y[:t.n]) * math.Sqrt(math.Sqrt(g.noise))
	}
	h := append(slices.Repeat(hyper{g.sharpness - t.logSize}, d), make(hyper, patch.Shears(d))...)
	return append(h, math.Log(g.decay), math.Log(noise))
}

func (t *tuner) guess(g guess) { t.try(t.hyperOf(g)) }

// exact reports whether the best fit sees next to no noise.
func (t *tuner) exact() bool {
	return t.Known == 0 && t.best != nil && t.best.noise()/t.typical < 1e3*t.floor()
}

// settle makes the gp hold the fit at best, if there is one.
func (t *tuner) settle() bool {
	if !t.atBest && t.best != nil {
		t.atBest = num.Finite(t.cost(t.best))
	}
	return t.atBest
}

// search starts afresh. The likelihood often has one peak that explains the
// data as rough and another as smooth, so it climbs from both sides.
func (t *tuner) search() {
	noises := []float64{0.3, 1e-2, 1e-5}
	if t.levelsOff { // its bounds leave no smooth peak
		for _, noise := range noises {
			t.guess(guess{sharpness: 0.5, decay: thinPlateDecay, noise: noise})
		}
		t.climb(searchGain)
		return
	}
	if t.Stated {
		noises = []float64{t.floor()}
	}
	kept := *t
	for _, decay := range []float64{thinPlateDecay, smoothDecay} {
		t.best, t.least = nil, math.Inf(1)
		for i := range 5 {
			for _, noise := range noises {
				t.guess(guess{sharpest * float64(i) / 4, decay, noise})
			}
		}
		t.climb(searchGain)
		if t.least < kept.least {
			kept = *t
		}
	}
	*t = kept
	t.atBest = false

	// Detail along one axis alone may be far finer than the rows' spacing.
	for k := 0; k < len(t.x) && len(t.x) > 1; k++ {
		for i := range 4 {
			for _, noise := range noises[:min(2, len(noises))] {
				h := t.hyperOf(guess{decay: smoothDecay, noise: noise})
				h[k] += sharpest * float64(3+i) / 6
				t.try(h)
			}
		}
	}
	if t.least < kept.least {
		t.climb(searchGain)
	}
}

// zoom tries Gaussians about as narrow as the rows allow, and reports whether
// one did better. From wider ones no slope leads there: to them a short wave is
// all noise.
func (t *tuner) zoom() (better bool) {
	if t.exact() || t.n < 16*len(t.x) || !t.settle() {
		return false
	}
	// Noise far under what the best fit found, but as guess takes it.
	noise := 0.03 * t.amp * t.best.noise() / t.typical / num.Variance(t.y[:t.n])
	if t.Known > 0 {
		noise = 1
	}
	reach, before := t.Neighborhood, t.least
	for _, sharpness := range []float64{0, -0.5, -1} {
		t.guess(guess{sharpness + t.logSize - math.Log(reach), smoothDecay, noise})
	}
	return t.least < before
}

// A restraint shortens a Newton step.
type restraint struct {
	damping   float64 // added to the information's diagonal
	stiffness float64 // multiplies it for the widths and shears
	trust     float64 // 1 allows a factor of e in a width, and e⁴ in a variance
}

// climb takes Levenberg–Marquardt steps until the next promises, or the last
// brought, less than gain in the logarithm of the probability.
//
// On values unlike the process, such as a pure wave, the information is far too
// low for the widths. Steps that disappoint make up for that.
func (t *tuner) climb(gain float64) {
	const mostSteps, mostTries, leastDamping = 30, 4, 0.02
	const overshoot = 10 // a step that promises so many gains, and brings not one
	r := restraint{damping: 0.05, stiffness: 1}
	for range mostSteps {
		if !t.settle() {
			return
		}
		from, before, gain := t.best, t.least, gain
		if t.exact() { // rounding blurs the cost
			gain = float64(t.n) / 32
		}
		grad, info := t.slope(from)
		t.prior(from, grad, info)
		overshot := false
		for tries := 0; t.least == before; tries++ {
			r.trust = math.Ldexp(1, -tries)
			h, promise := t.step(from, grad, info, r)
			if tries == mostTries || !(promise > gain) {
				return
			}
			overshot = promise > overshoot*gain
			if !t.try(h) {
				r.damping = 8*r.damping + 0.5
			}
			overshot = overshot && before-t.least < gain
			if overshot {
				r.stiffness *= 4
			}
		}
		r.damping = max(r.damping/4, leastDamping)
		if before-t.least < gain && !overshot {
			return
		}
	}
}

// step returns the restrained Newton step from h, and the gain that it promises.
func (t *tuner) step(h hyper, grad, info []float64, r restraint) (hyper, float64) {
	m, size := len(h), vec.Pad(len(h))
	a, step := make([]float64, size*size), make([]float64, size)
	for k := range size {
		a[k*size+k] = 1
	}
	for k := range m {
		copy(a[k*size:], info[k*m:][:m])
		if k < m-2 {
			a[k*size+k] *= r.stiffness
		}
		a[k*size+k] += r.damping
		lo, hi := t.bounds(k)
		if h[k] <= lo && grad[k] > 0 || h[k] >= hi && grad[k] < 0 {
			a[k*size+k] = 1e30 // held at its bound
		}
		step[k] = -grad[k]
	}
	if !chol.Factor(t.ctx, a, size) {
		return nil, 0
	}
	chol.Forward(a, size, step)
	promise := vec.Dot(step, step) / 2
	chol.Backward(a, size, step)
	excess := 1.0
	for k, s := range step {
		excess = max(excess, math.Abs(s)/r.trust/4)
		if k < m-2 {
			excess = max(excess, math.Abs(s)/r.trust)
		}
	}
	next := slices.Clone(h)
	vec.Axpy(next, 1/excess, step)
	return next, promise
}
