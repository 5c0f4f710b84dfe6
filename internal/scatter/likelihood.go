package scatter

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/chol"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/vec"
)

// A hyper holds what is chosen for a patch: log ε of the widest Gaussian along
// each axis, the shears of the [metric], log q of the [mixture], and log λ, the
// variance of a reading of weight 1 relative to that of the widest Gaussian.
type hyper []float64

func (h hyper) noise() float64 { return math.Exp(h[len(h)-1]) }

func (h hyper) metric(dim int) field.Metric {
	m := field.Metric{Eps: make([]float64, dim), Shear: h[dim : len(h)-2]}
	for j := range m.Eps {
		m.Eps[j] = math.Exp(h[j])
	}
	return m
}

// mixture leaves out the terms that the noise or rounding would hide.
func (h hyper) mixture() field.Mixture {
	logQ := h[len(h)-2]
	terms := math.Ceil(math.Log(1e-4*min(h.noise(), 1e-2)+1e-17) / logQ)
	return field.Mixture{Decay: math.Exp(logQ), Terms: int(min(max(terms, 2), field.MaxTerms))}
}

// blur returns the variance of the difference between the signal's mean over
// a box and its value at the center: 3t² for a Gaussian, where t is ε² times
// the variance of position, until that reaches the Gaussian's own variance.
func (h hyper) blur(box space.Box) (sum float64) {
	t := 0.0
	for j, rate := range h.metric(len(box.Min)).Rates() {
		side := rate * box.Span(j)
		t += side * side / 12
	}
	m, weight := h.mixture(), 1.0
	for range m.Terms {
		sum += weight * min(3*t*t, 1)
		weight, t = weight*m.Decay, 4*t
	}
	return sum
}

// A process is the model behind a patch: values are a constant, plus a
// Gaussian process with covariance a·K given by a [mixture], plus noise of
// variance a·λ/weight. Its mean given the data is the damped least squares fit
// by Gaussians of all the mixture's widths, centered everywhere.
//
// It is one worker's workspace. With C = K + λ/weight, P is C⁻¹ with the
// constant projected out.
type process struct {
	ctx   context.Context
	tame  bool    // only rough, damped fits are allowed, which stay near the values
	wide  bool    // and only wide ones, which return to the mean slowly
	known float64 // the variance aλ if the user fixed it, or 0

	n, size   int          // rows; the same padded
	x, z      [][]float64  // by axis: as given, and sheared
	metric    field.Metric // that z is for
	y, weight []float64
	doubt     []float64 // added to the diagonal of C
	terms     int       // the most that the mixture may have
	core      space.Box // where the fit will be used

	// Set by cost.
	r, w            []float64 // C = RᵀR, and R⁻ᵀ
	ones            []float64 // R⁻ᵀ1, normalized
	u               []float64 // nil until invert has set it and w
	coef            []float64 // Py
	mean, quad, amp float64   // the constant, yᵀPy and a
}

// load takes rows of coordinates, value and weight.
func (p *process) load(rows []float64, dim int) {
	p.n = len(rows) / (dim + 2)
	p.size = vec.Pad(p.n)
	columns := p.vectors(dim + 4)
	for i, v := range rows {
		columns[i%(dim+2)][i/(dim+2)] = v
	}
	p.x, p.y, p.weight, p.ones, p.coef = columns[:dim], columns[dim], columns[dim+1], columns[dim+2], columns[dim+3]
	p.z = p.vectors(dim)
	p.doubt, p.terms = make([]float64, p.n), field.MaxTerms
	if need := p.size * p.size; len(p.r) < need {
		p.r, p.w = make([]float64, need), make([]float64, need)
	}
}

// extent returns the box around the rows, whose coordinates x are by axis.
func (p *process) extent(x [][]float64) space.Box {
	s := space.Box{Min: make([]float64, len(x)), Max: make([]float64, len(x))}
	for j := range x {
		s.Min[j], s.Max[j] = floats.Min(x[j][:p.n]), floats.Max(x[j][:p.n])
	}
	return s
}

func (p *process) vectors(count int) [][]float64 {
	all, v := make([]float64, count*p.size), make([][]float64, count)
	for i := range v {
		v[i] = all[i*p.size:][:p.size:p.size]
	}
	return v
}

func (p *process) mixture(h hyper) field.Mixture {
	m := h.mixture()
	return field.Mixture{Decay: m.Decay, Terms: min(m.Terms, p.terms)}
}

// floor is added to C's diagonal to outweigh the rounding of its entries.
func (p *process) floor() float64 { return float64(p.n+16) * 0x1p-55 }

// distances sets r2 to the squared scaled distances from row i to the last
// len(r2) rows.
func (p *process) distances(r2, eps []float64, i int) {
	clear(r2)
	for j, z := range p.z {
		vec.AddSquares(r2, z[p.size-len(r2):], z[i], eps[j])
	}
}

// orient sets z for the metric of h, and returns that.
func (p *process) orient(h hyper) field.Metric {
	m := h.metric(len(p.x))
	p.metric = m
	for j, x := range p.x {
		copy(p.z[j], x)
	}
	for i, c := range m.Shear {
		vec.Axpy(p.z[field.ShearAxes[i].To], c, p.x[field.ShearAxes[i].From])
	}
	return m
}

// cost fits the rows, and returns the negative logarithm of their restricted
// likelihood, up to a constant; +Inf if C cannot be factored.
func (p *process) cost(h hyper) float64 {
	n, size, mix, eps, noise := p.n, p.size, p.mixture(h), p.orient(h).Eps, h.noise()
	// P ignores a constant in C, which keeps slow subnormals out of R.
	r2, tmp, constant := p.ones, make([]float64, 2*size), slices.Repeat([]float64{0x1p-60}, size)
	for i := range size {
		from := i &^ 7
		row := p.r[i*size+from : (i+1)*size]
		if i%8 == 0 && p.ctx.Err() != nil {
			return math.Inf(1)
		}
		if i >= n {
			clear(row)
			row[i-from] = 1
			continue
		}
		copy(row, constant)
		p.distances(r2[from:], eps, i)
		mix.Each(r2[from:], tmp, func(_ int, weight, _ float64, e []float64) { vec.Axpy(row, weight, e) })
		clear(row[n-from:])
		row[i-from] += p.floor() + noise/p.weight[i] + p.doubt[i]
	}
	if !chol.Factor(p.ctx, p.r, size) {
		return math.Inf(1)
	}
	return p.solve(noise)
}

// solve is the part of cost that follows the factorization of C.
func (p *process) solve(noise float64) float64 {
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
	if p.amp = p.quad / free; p.known > 0 {
		p.amp = p.known / noise
	}
	return logDet + math.Log(norm) + (free*math.Log(p.amp)+p.quad/p.amp)/2
}

// uncertainty returns the standard deviation of the signal at x, given the fit
// that cost last made, which was at h. It takes the constant as known.
func (p *process) uncertainty(h hyper, x []float64) float64 {
	m, v := h.metric(len(x)), p.vectors(2)
	r2, k, prior := v[0], v[1], 0.0
	for j, z := range m.Apply(make([]float64, len(x)), x) {
		vec.AddSquares(r2, p.z[j], z, m.Eps[j])
	}
	p.mixture(h).Each(r2, make([]float64, 2*p.size), func(_ int, weight, _ float64, e []float64) {
		vec.Axpy(k[:p.n], weight, e)
		prior += weight
	})
	chol.Forward(p.r, p.size, k)
	return math.Sqrt(p.amp * max(prior-vec.Dot(k, k), 0))
}

// invert sets w, and returns the u for which P = C⁻¹ − uuᵀ.
func (p *process) invert() []float64 {
	if p.u == nil {
		p.u = slices.Clone(p.ones)
		chol.Backward(p.r, p.size, p.u)
		chol.Invert(p.ctx, p.w, p.r, p.size)
	}
	return p.u
}

// heldOut returns each row's error when it is left out of the fit that cost
// last made: (Py)ᵢ/Pᵢᵢ.
func (p *process) heldOut() []float64 {
	u, e := p.invert(), make([]float64, p.size)
	for i := range p.n {
		vec.AddSquares(e[:vec.Pad(i+1)], p.w[i*p.size:], 0, 1)
	}
	for i := range p.n {
		e[i] = p.coef[i] / max(e[i]-u[i]*u[i], 0x1p-52*e[i])
	}
	return e[:p.n]
}

// slope returns the gradient of the cost last computed, which was at h, and
// the average information matrix, which stands in for its Hessian. With Cₖ the
// derivative of C and vₖ = CₖPy, they are (tr PCₖ − yᵀPvₖ/a)/2 and vₖᵀPvₗ/2a.
// It spoils r.
func (p *process) slope(h hyper) (grad, info []float64) {
	n, size, d, m := p.n, p.size, len(p.x), len(h)
	mix, eps, noise := p.mixture(h), p.orient(h).Eps, h.noise()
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
		p.distances(r2, eps, i)
		mix.Each(r2, spare, func(k int, weight, rate float64, e []float64) {
			vec.Axpy(byR2, -weight*rate, e)
			vec.Axpy(byQ, weight*float64(k), e)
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
				j, by = field.ShearAxes[k-d].To, p.x[field.ShearAxes[k-d].From]
			}
			zi, bi, e2 := p.z[j][i], by[i], 2*eps[j]*eps[j]
			by, byR2 := by[from:][:len(tmp)], byR2[:len(tmp)]
			for l, zl := range p.z[j][from:][:len(tmp)] {
				tmp[l] = e2 * byR2[l] * (zi - zl) * (bi - by[l])
			}
			add(k, tmp)
		}
		add(m-2, byQ)
		grad[m-1] += row[i-from] * noise / p.weight[i] / 2
		v[m-1][i] = p.coef[i] * noise / p.weight[i]
	}
	if p.known > 0 { // then a falls as λ rises, which adds −C to the derivative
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
			if p.known == 0 { // then a follows the other parameters
				sum -= along[k] * along[l] / p.quad
			}
			info[k*m+l], info[l*m+k] = sum/(2*p.amp), sum/(2*p.amp)
		}
	}
	return grad, info
}
