package patch

import "github.com/rbf/rbf/internal/field"

// A Trend is a polynomial of degree at most 2 in z = (x − origin)/unit.
type Trend struct {
	Origin []float64
	Unit   float64
	Coef   []float64 // of 1; then each zⱼ; then each zⱼzₖ with k ≤ j
}

func TrendTerms(dim, degree int) int { return [3]int{1, 1 + dim, (dim + 1) * (dim + 2) / 2}[degree] }

// AddTo adds the trend at x to out.
func (t *Trend) AddTo(out field.Jet, x []float64) {
	out[0] += t.Coef[0]
	if len(t.Coef) == 1 {
		return
	}
	d, s, order := len(x), 1/t.Unit, out.Order(len(x))
	square := t.Coef[1+d:]
	for j := range d {
		zj := (x[j] - t.Origin[j]) * s
		out[0] += t.Coef[1+j] * zj
		if order > 0 {
			out.Grad(d)[j] += t.Coef[1+j] * s
		}
		for k := 0; k <= j && len(square) > 0; k++ {
			c, zk := square[0], (x[k]-t.Origin[k])*s
			square = square[1:]
			out[0] += c * zj * zk
			if order > 0 {
				out.Grad(d)[j] += c * zk * s
				out.Grad(d)[k] += c * zj * s
			}
			if order > 1 {
				out.Hess(d)[j*d+k] += c * s * s
				out.Hess(d)[k*d+j] += c * s * s
			}
		}
	}
}
