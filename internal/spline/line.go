package spline

import "slices"

// isLine reports whether splines of that kind are piecewise polynomials: broken
// lines and natural cubic splines. They are kept in that form, as their values at
// the ascending centers, because sums of r³ lose three digits for each one by
// which the spacing is under the extent.
func isLine(dim, power int) bool { return dim == 1 && power != 2 }

// curvatures returns the second derivatives at the knots. For a power of 3 they
// solve the tridiagonal equations of a continuous slope, and are 0 at the ends.
func curvatures(power int, knots, y []float64) []float64 {
	n := len(knots)
	m := make([]float64, n)
	if power == 1 {
		return m
	}
	ratio := make([]float64, n)
	for i := 1; i < n-1; i++ {
		left, right := knots[i]-knots[i-1], knots[i+1]-knots[i]
		pivot := 2*(left+right) - left*ratio[i-1]
		ratio[i] = right / pivot
		m[i] = (6*((y[i+1]-y[i])/right-(y[i]-y[i-1])/left) - left*m[i-1]) / pivot
	}
	for i := n - 2; i > 0; i-- {
		m[i] -= ratio[i] * m[i+1]
	}
	return m
}

// addLine adds the jet at t of one output of a piecewise polynomial.
func (s *Spline) addLine(jet []float64, output int, t float64) {
	knots, y, m := s.Axis(0), s.Coef[output], s.curvature[output]
	last := len(knots) - 1
	if last == 0 {
		jet[0] += y[0]
		return
	}
	within := min(max(t, knots[0]), knots[last])
	i, _ := slices.BinarySearch(knots[1:last], within)
	h := knots[i+1] - knots[i]
	a, b := (knots[i+1]-within)/h, (within-knots[i])/h
	value := a*y[i] + b*y[i+1] - a*b*((1+a)*m[i]+(1+b)*m[i+1])*h*h/6
	slope := (y[i+1]-y[i])/h + ((3*b*b-1)*m[i+1]-(3*a*a-1)*m[i])*h/6
	if s.Power == 1 && t != within { // outside, the kernels cancel and leave the affine part
		slope = (y[last] - y[0]) / (knots[last] - knots[0])
	}
	derivatives := [...]float64{value + (t-within)*slope, slope, a*m[i] + b*m[i+1]}
	for k := range jet {
		jet[k] += derivatives[k]
	}
}
