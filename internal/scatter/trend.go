package scatter

import (
	"math"

	"github.com/rbf/rbf/internal/chol"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/vec"
)

// detrend takes a plane or a quadratic out of the values if that leaves under
// a hundredth of them, and otherwise only a constant. The Gaussians resolve
// about nine digits of what is left, so this is where further digits come
// from. A rougher trend is better left to them, as they do not run away
// outside the data.
func (p *process) detrend() field.Trend {
	d := len(p.x)
	t := field.Trend{Origin: make([]float64, d), Unit: max(p.extent(p.x).Diagonal()/2, pointWidth), Coef: []float64{0}}
	for i := range p.n {
		share := 1 / float64(i+1)
		t.Coef[0] += share * (p.y[i] - t.Coef[0])
		for j, x := range p.x {
			t.Origin[j] += share * (x[i] - t.Origin[j])
		}
	}
	for i := range p.n {
		p.y[i] -= t.Coef[0]
	}
	mean, total, left := t.Coef[0], vec.Dot(p.y, p.y), p.y
	for degree := 1; degree <= 2 && !p.tame && !p.negligible(left); degree++ {
		if degree == 2 && p.n < 2*field.TrendTerms(d, 2) {
			break
		}
		if coef, rest := p.regress(t, field.TrendTerms(d, degree), total); vec.Dot(rest, rest) < 1e-4*total {
			t.Coef, left = coef, rest
			t.Coef[0] += mean
		}
	}
	copy(p.y, left)
	return t
}

// negligible reports whether y is only the rounding of values of order 1.
func (p *process) negligible(y []float64) bool {
	return math.Sqrt(vec.Dot(y, y)/float64(p.n)) < 0x1p-50
}

// regress fits the first terms of a trend to the values, and returns their
// coefficients and the residual. It iterates a ridge regression, damped by the
// unexplained share of the total. So an exact polynomial is found exactly, yet
// noise cannot tilt it in a direction in which the points hardly spread.
func (p *process) regress(t field.Trend, terms int, total float64) (coef, rest []float64) {
	d, size := len(p.x), vec.Pad(terms)
	basis := p.vectors(terms + 1)
	basis, rest = basis[:terms], basis[terms]
	for i := range p.n {
		basis[0][i] = 1
		next := 1 + d
		for j, x := range p.x {
			basis[1+j][i] = (x[i] - t.Origin[j]) / t.Unit
			for k := 0; k <= j && next < terms; k, next = k+1, next+1 {
				basis[next][i] = basis[1+j][i] * basis[1+k][i]
			}
		}
	}
	gram, a := make([]float64, size*size), make([]float64, size*size)
	for k := 0; k < terms && p.ctx.Err() == nil; k++ {
		for l := k; l < terms; l++ {
			gram[k*size+l] = vec.Dot(basis[k], basis[l])
		}
	}
	copy(rest, p.y)
	coef = make([]float64, terms)
	for range 8 {
		copy(a, gram)
		ridge := 0.01 * min(vec.Dot(rest, rest)/total, 0.1)
		for k := range size {
			a[k*size+k] += ridge + 1e-10
		}
		if !chol.Factor(p.ctx, a, size) {
			break
		}
		step := make([]float64, size)
		for k, b := range basis {
			step[k] = vec.Dot(b, rest)
		}
		chol.Forward(a, size, step)
		chol.Backward(a, size, step)
		for k, b := range basis {
			coef[k] += step[k]
			vec.Axpy(rest, -step[k], b)
		}
	}
	return coef, rest
}
