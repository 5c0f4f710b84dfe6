package scatter

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/chol"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/vec"
)

// A tuner looks for the most probable hyper of a loaded process.
type tuner struct {
	*process
	logSize float64 // of the box around the rows
	typical float64 // weight
	atBest  bool    // whether the process holds the fit at best

	best  hyper
	least float64
}

func newTuner(p *process) *tuner {
	size, typical := p.extent(p.x).Diagonal(), num.Nth(slices.Clone(p.weight[:p.n]), p.n/2)
	// A few far rows must not set the scale.
	bulk := 0.0
	for _, x := range p.x {
		x = slices.Clone(x[:p.n])
		bulk = math.Hypot(bulk, num.Nth(x, p.n-1-p.n/20)-num.Nth(x, p.n/20))
	}
	if bulk > 1e-12*size {
		size = min(size, 10*bulk)
	}
	return &tuner{process: p, logSize: math.Log(size), typical: typical, least: math.Inf(1)}
}

// prior returns the negative logarithm of a weak prior, and adds its
// derivatives to grad and info unless they are nil. It says that widths are
// within a few factors of e of the patch's size and closer to each other, that
// shears are small, and that √q, the ratio of amplitudes, is uniform.
func (t *tuner) prior(h hyper, grad, info []float64) (sum float64) {
	d, m := len(t.x), len(h)
	common, apart, upright := 0.25, 1.0, 16.0 // reciprocal variances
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
		sum += upright * h[k] * h[k] / 2
		if grad != nil {
			grad[k] += upright * h[k]
			info[k*m+k] += upright
		}
	}
	if grad != nil {
		grad[m-2] -= 0.5
	}
	return sum - h[m-2]/2
}

// bounds returns the range of h[k].
func (t *tuner) bounds(k int) (lo, hi float64) {
	switch d := len(t.x); {
	case k < d && t.wide:
		return -8 - t.logSize, 0.5 - t.logSize
	case k < d:
		return -8 - t.logSize, 8 - t.logSize
	case k < d+field.Shears(d):
		return -20, 20
	case k == d+field.Shears(d) && t.tame:
		return -2 * math.Ln2, -math.Ln2 / 2
	case k == d+field.Shears(d):
		// q = 1/2 is Brownian motion. Beyond 1/√2 lies noise.
		return -36, -math.Ln2 / 2
	case t.known > 0:
		return -100, 100
	case t.tame:
		return math.Log(1e-3 * t.typical), 100
	}
	return math.Log(t.floor()) - 3, 25
}

// try keeps h, moved within bounds, if it is the best so far.
func (t *tuner) try(h hyper) bool {
	for k := range h {
		lo, hi := t.bounds(k)
		h[k] = min(max(h[k], lo), hi)
	}
	cost := t.cost(h) + t.prior(h, nil, nil)
	if t.atBest = cost < t.least; t.atBest {
		t.best, t.least = h, cost
	}
	return t.atBest
}

// guess tries Gaussians that fit e^sharpness times into the patch, with the
// given decay and noise.
func (t *tuner) guess(sharpness, q, noise float64) { t.try(t.start(sharpness, q, noise)) }

func (t *tuner) start(sharpness, q, noise float64) hyper {
	h := append(slices.Repeat(hyper{sharpness - t.logSize}, len(t.x)), make(hyper, field.Shears(len(t.x)))...)
	if t.known > 0 { // only a is open: guess it at the values' variance or somewhat above
		noise = t.known / num.Variance(t.y[:t.n]) * math.Sqrt(math.Sqrt(noise))
	} else {
		noise *= t.typical
	}
	return append(h, math.Log(q), math.Log(noise))
}

// exact reports whether the best fit sees next to no noise.
func (t *tuner) exact() bool {
	return t.known == 0 && t.best != nil && t.best.noise()/t.typical < 1e3*t.floor()
}

// settle makes the process hold the fit at best, if there is one.
func (t *tuner) settle() bool {
	if !t.atBest && t.best != nil {
		t.atBest = num.Finite(t.cost(t.best))
	}
	return t.atBest
}

// search starts afresh. The likelihood often has one peak that explains the
// data as rough and another as smooth, so it climbs from both sides.
func (t *tuner) search() {
	kept := *t
	for _, q := range []float64{0.25, 1e-3} {
		t.best, t.least = nil, math.Inf(1)
		for _, sharpness := range []float64{0, 1.2, 2.4, 3.6, 4.8} {
			for _, noise := range []float64{0.3, 1e-2, 1e-5} {
				t.guess(sharpness, q, noise)
			}
		}
		if t.climb(0.02); t.least < kept.least {
			kept = *t
		}
	}
	t.best, t.least, t.atBest = kept.best, kept.least, false

	// Detail along one axis alone may be far finer than the rows' spacing.
	for k := 0; k < len(t.x) && len(t.x) > 1; k++ {
		for _, sharper := range []float64{2.4, 3.2, 4, 4.8} {
			for _, noise := range []float64{0.3, 1e-2} {
				h := t.start(0, 1e-3, noise)
				h[k] += sharper
				t.try(h)
			}
		}
	}
	if t.least < kept.least {
		t.climb(0.02)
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
	if t.known > 0 {
		noise = 1
	}
	reach, before := t.neighborhood(), t.least
	for _, sharpness := range []float64{0, -0.5, -1} {
		t.guess(sharpness+t.logSize-math.Log(reach), 1e-3, noise)
	}
	return t.least < before
}

// climb takes Levenberg–Marquardt steps until the next promises, or the last
// brought, less than gain in the logarithm of the probability.
func (t *tuner) climb(gain float64) {
	damping := 0.05
	for range 30 {
		if !t.settle() {
			return
		}
		from, before, gain := t.best, t.least, gain
		if t.exact() { // rounding blurs the cost
			gain = float64(t.n) / 32
		}
		grad, info := t.slope(from)
		t.prior(from, grad, info)
		for tries := 0; ; tries++ {
			h, promise := t.step(from, grad, info, damping, math.Ldexp(1, -tries))
			if tries == 4 || !(promise > gain) {
				return
			}
			if t.try(h) {
				break
			}
			damping = 8*damping + 0.5
		}
		if damping = max(damping/4, 0.02); before-t.least < gain {
			return
		}
	}
}

// step returns the damped Newton step from h, and the gain that it promises.
func (t *tuner) step(h hyper, grad, info []float64, damping, trust float64) (hyper, float64) {
	m, size := len(h), vec.Pad(len(h))
	a, step := make([]float64, size*size), make([]float64, size)
	for k := range size {
		a[k*size+k] = 1
	}
	for k := range m {
		copy(a[k*size:], info[k*m:][:m])
		a[k*size+k] += damping
		if lo, hi := t.bounds(k); h[k] <= lo && grad[k] > 0 || h[k] >= hi && grad[k] < 0 {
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
	// A trust of 1 allows a factor of e in a width, and e⁴ in a variance.
	excess := 1.0
	for k, s := range step {
		if excess = max(excess, math.Abs(s)/trust/4); k < m-2 {
			excess = max(excess, math.Abs(s)/trust)
		}
	}
	next := slices.Clone(h)
	vec.Axpy(next, 1/excess, step)
	return next, promise
}
