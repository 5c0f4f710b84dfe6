package kriging

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/chol"
	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/vec"
)

// A hyper holds what is chosen for a patch: log ε of the widest Gaussian along
// each axis, the shears of the [patch.Metric], log q of the [patch.Mixture], and log λ, the
// variance of a reading of weight 1 relative to that of the widest Gaussian.
type hyper []float64

func (h hyper) noise() float64 { return math.Exp(h[len(h)-1]) }

func (h hyper) decay() float64 { return math.Exp(h[len(h)-2]) }

func (h hyper) metric(dim int) patch.Metric {
	m := patch.Metric{Eps: make([]float64, dim), Shear: h[dim : len(h)-2]}
	for j := range m.Eps {
		m.Eps[j] = math.Exp(h[j])
	}
	return m
}

// smoothingTerms makes the narrowest Gaussian 1/256 of the widest, just under
// the spacing of a patch's points along a line. Finer detail passes for noise.
const smoothingTerms = 9

// mixture returns at most so many terms, without those that the noise or
// rounding would hide.
func (h hyper) mixture(most int) patch.Mixture {
	logQ := h[len(h)-2]
	hidden := 1e-4*min(h.noise(), 1e-2) + 1e-17
	terms := math.Ceil(math.Log(hidden) / logQ)
	return patch.Mixture{Decay: h.decay(), Terms: int(min(max(terms, 2), float64(most)))}
}

// Blur returns the variance of the difference between the signal's mean over
// a box and its value at the center: 3t² for a Gaussian, where t is ε² times
// the variance of position, until that reaches the Gaussian's own variance.
func (c Choice) Blur(box space.Box) (sum float64) {
	t := 0.0
	for j, rate := range c.hyper.metric(len(box.Min)).Rates() {
		side := rate * box.Span(j)
		t += side * side / 12
	}
	m, weight := c.hyper.mixture(smoothingTerms), c.amp
	for range m.Terms {
		sum += weight * min(3*t*t, 1)
		weight, t = weight*m.Decay, 4*t
	}
	return sum
}

// A NoiseModel is what is known of the noise before a fit.
type NoiseModel struct {
	Known  float64 // its variance aλ, or 0
	Stated bool    // the user gave it, so all else is signal
}

// Interpolates reports whether the user has stated that there is no noise.
func (m NoiseModel) Interpolates() bool { return m.Stated && m.Known == 0 }

// A gp is the model behind a patch: values are a constant, plus a Gaussian
// process with covariance a·K given by a [patch.Mixture], plus noise of variance
// a·λ/weight. Its mean given the data is the damped least squares fit by
// Gaussians of all the mixture's widths, centered everywhere.
//
// It is a workspace. C is the covariance of the rows over a, and P is C⁻¹ with
// the constant projected out.
type gp struct {
	ctx context.Context
	NoiseModel
	levelsOff bool // only wide, rough and damped fits are allowed, which stay near the values

	n, size   int         // rows; the same padded
	x         [][]float64 // by axis
	y, weight []float64
	Spacing
	extraVariance   []float64 // of each outlier, over a
	extremesLeftOut bool      // the outliers are gross, and say nothing of the noise around them
	isolation       []float64 // the variance, over a, by which each row may differ from its surroundings
	terms           int       // the most that the mixture may have
	core            space.Box // where the fit will be used

	// Set by cost.
	process         patch.Process
	z               [][]float64 // its points, by axis
	r, w            []float64   // C = RᵀR, and R⁻ᵀ
	ones            []float64   // R⁻ᵀ1, normalized
	u               []float64   // nil until invert has set it and w
	coef            []float64   // Py
	mean, quad, amp float64     // the constant, yᵀPy and a

	errors, misfit []float64 // of each row under the adopted fit: when it is left out, and when not
}

// load takes rows of coordinates, value and weight.
func (p *gp) load(rows []float64, dim int) {
	p.n = len(rows) / (dim + 2)
	p.size = vec.Pad(p.n)
	columns := p.vectors(dim + 4)
	for i, v := range rows {
		columns[i%(dim+2)][i/(dim+2)] = v
	}
	p.x, p.y, p.weight = columns[:dim], columns[dim], columns[dim+1]
	p.ones, p.coef = columns[dim+2], columns[dim+3]
	p.process = patch.Process{Rows: p.n, Points: make([]float64, dim*p.size), Nugget: make([]float64, p.n)}
	p.z = slices.Collect(slices.Chunk(p.process.Points, p.size))
	p.extraVariance, p.terms = make([]float64, p.n), smoothingTerms
	p.extremesLeftOut = false
	p.isolation = make([]float64, p.n)
	p.Spacing = p.spacing()
	if p.Stated {
		p.terms = patch.MaxTerms
	}
	if len(p.r) < p.size*p.size {
		p.r, p.w = make([]float64, p.size*p.size), make([]float64, p.size*p.size)
	}
}

// extent returns the box around the rows, whose coordinates x are by axis.
func (p *gp) extent(x [][]float64) space.Box {
	s := space.Box{Min: make([]float64, len(x)), Max: make([]float64, len(x))}
	for j := range x {
		s.Min[j], s.Max[j] = floats.Min(x[j][:p.n]), floats.Max(x[j][:p.n])
	}
	return s
}

func (p *gp) vectors(count int) [][]float64 {
	all, v := make([]float64, count*p.size), make([][]float64, count)
	for i := range v {
		v[i] = all[i*p.size:][:p.size:p.size]
	}
	return v
}

// floor is added to C's diagonal to outweigh the rounding of its entries.
func (p *gp) floor() float64 { return float64(p.n+16) * 0x1p-55 }

// tail returns the weight of the terms that would continue a mixture for ever,
// and its derivative by log q. If the noise is stated they stand for detail too
// fine to draw, without which close readings that differ would tear the fit.
func (p *gp) tail(m patch.Mixture) (weight, slope float64) {
	if !p.Stated {
		return 0, 0
	}
	q, terms := m.Decay, float64(m.Terms)
	weight = math.Pow(q, terms) / (1 - q)
	return weight, weight * (terms + q/(1-q))
}

// orient sets the process, all but its amplitude, from h.
func (p *gp) orient(h hyper) {
	g := &p.process
	g.Metric, g.Mixture = h.metric(len(p.x)), h.mixture(p.terms)
	for j, x := range p.x {
		copy(p.z[j], x)
	}
	for i, c := range g.Shear {
		vec.Axpy(p.z[patch.ShearAxes[i].To], c, p.x[patch.ShearAxes[i].From])
	}
	tail, _ := p.tail(g.Mixture)
	noise := h.noise()
	for i := range g.Nugget {
		g.Nugget[i] = p.floor() + noise/p.weight[i] + p.extraVariance[i] + p.isolation[i] + tail
	}
}

// cost fits the rows, and returns the negative logarithm of their restricted
// likelihood, up to a constant; +Inf if C cannot be factored.
func (p *gp) cost(h hyper) float64 {
	p.orient(h)
	if !p.process.Factor(p.ctx, p.r) {
		return math.Inf(1)
	}
	return p.solve(h.noise())
}

// solve is the part of cost that follows the factorization of C.
func (p *gp) solve(noise float64) float64 {
	n, size := p.n, p.size
	p.u = nil
	clear(p.ones)
	logDet := 0.0
	for i := range n {
		p.ones[i] = 1
		logDet += math.Log(math.Abs(p.r[i*size+i]))
	}
	chol.Forward(p.r, size, p.ones)
	norm := math.Sqrt(vec.Dot(p.ones, p.ones))
	for i := range n {
		p.ones[i] /= norm
	}
	copy(p.coef, p.y)
	chol.Forward(p.r, size, p.coef)
	along := vec.Dot(p.ones, p.coef)
	vec.Axpy(p.coef, -along, p.ones)
	p.mean, p.quad = along/norm, vec.Dot(p.coef, p.coef)
	chol.Backward(p.r, size, p.coef)

	free := float64(n - 1)
	p.amp = p.quad / free
	if p.Known > 0 {
		p.amp = p.Known / noise
	}
	return logDet + math.Log(norm) + (free*math.Log(p.amp)+p.quad/p.amp)/2
}

// invert sets w, and returns the u for which P = C⁻¹ − uuᵀ.
func (p *gp) invert() []float64 {
	if p.u == nil {
		p.u = slices.Clone(p.ones)
		chol.Backward(p.r, p.size, p.u)
		chol.Invert(p.ctx, p.w, p.r, p.size)
	}
	return p.u
}

// slope returns the gradient of the cost last computed, which was at h, and
// the average information matrix, which stands in for its Hessian. With Cₖ the
// derivative of C and vₖ = CₖPy, they are (tr PCₖ − yᵀPvₖ/a)/2 and vₖᵀPvₗ/2a.
// It spoils r.
func (p *gp) slope(h hyper) (grad, info []float64) {
	n, size, d, m := p.n, p.size, len(p.x), len(h)
	mix, eps, noise := p.process.Mixture, p.process.Eps, h.noise()
	_, tailSlope := p.tail(mix)
	u := p.invert()
	chol.Gram(p.ctx, p.r, p.w, size)

	grad, info = make([]float64, m), make([]float64, m*m)
	v, work := p.vectors(m), p.vectors(3)
	spare := make([]float64, 2*size)
	for i := 0; i < n && (i%8 != 0 || p.ctx.Err() == nil); i++ {
		from := i &^ 7
		row := p.r[i*size+from : (i+1)*size]
		vec.Axpy(row, -u[i], u[from:])
		r2, tmp, byR2, byQ := work[0][from:], spare[:size-from], work[1][from:], work[2][from:]
		clear(byR2)
		clear(byQ)
		p.process.Distances(r2, i)
		mix.Each(r2, spare, func(k int, weight, rate float64, at int, e []float64) {
			vec.Axpy(byR2[at:][:len(e)], -weight*rate, e)
			vec.Axpy(byQ[at:][:len(e)], weight*float64(k), e)
		})
		// add takes row i of Cₖ from the diagonal on, and its mirror image.
		add := func(k int, c []float64) {
			clear(c[:i-from])
			clear(c[n-from:])
			c[i-from] /= 2
			grad[k] += vec.Dot(c, row)
			v[k][i] += vec.Dot(c, p.coef[from:])
			vec.Axpy(v[k][from:], p.coef[i], c)
		}
		// r² changes by 2εⱼ²·Δzⱼ times Δzⱼ for log εⱼ, or Δxₗ for a shear.
		for k := range m - 2 {
			j, by := k, p.z[k%d]
			if k >= d {
				j, by = patch.ShearAxes[k-d].To, p.x[patch.ShearAxes[k-d].From]
			}
			zi, bi, e2 := p.z[j][i], by[i], 2*eps[j]*eps[j]
			by, byR2 := by[from:][:len(tmp)], byR2[:len(tmp)]
			for l, zl := range p.z[j][from:][:len(tmp)] {
				tmp[l] = e2 * byR2[l] * (zi - zl) * (bi - by[l])
			}
			add(k, tmp)
		}
		byQ[i-from] += tailSlope
		add(m-2, byQ)
		grad[m-1] += row[i-from] * noise / p.weight[i] / 2
		v[m-1][i] = p.coef[i] * noise / p.weight[i]
	}
	if p.Known > 0 { // then a falls as λ rises, which adds −C to the derivative
		grad[m-1] -= float64(n-1) / 2
		for i := range n {
			v[m-1][i] -= p.y[i] - p.mean
		}
	}

	z, along := p.vectors(m), make([]float64, m)
	for k := range m {
		along[k] = vec.Dot(v[k], p.coef)
		grad[k] -= along[k] / (2 * p.amp)
		for i := range n {
			z[k][i] = vec.Dot(p.w[i*size:][:vec.Pad(i+1)], v[k])
		}
		vec.Axpy(z[k], -vec.Dot(z[k], p.ones), p.ones)
		for l := range k + 1 {
			sum := vec.Dot(z[k], z[l])
			if p.Known == 0 { // then a follows the other parameters
				sum -= along[k] * along[l] / p.quad
			}
			info[k*m+l], info[l*m+k] = sum/(2*p.amp), sum/(2*p.amp)
		}
	}
	return grad, info
}
