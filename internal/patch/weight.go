package patch

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/field"
)

// Plateau is the share of a patch's Reach within which an anchor gives it full weight.
const Plateau = 1.0 / 6

// smoothStep returns 10t³ − 15t⁴ + 6t⁵ and its first two derivatives, for a t
// that grows by 1 over the width. It rises from 0 to 1, where both vanish.
func smoothStep(t, width float64) (value, first, second float64) {
	value = min(t*t*t*(10+t*(6*t-15)), 1)
	first = 30 * t * t * (1 - t) * (1 - t) / width
	second = 60 * t * (1 - t) * (1 - 2*t) / width / width
	return value, first, second
}

// weight sets w to the patch's weight at a point x of its support. It spoils step.
func (p *Patch) weight(w, step field.Jet, x []float64, reach float64) {
	d := len(x)
	p.nearness(w, step, x, reach)
	for k, xk := range x {
		var edge, width float64
		switch {
		case xk < p.Core.Min[k]:
			edge, width = p.Support.Min[k], p.Core.Min[k]-p.Support.Min[k]
		case xk > p.Core.Max[k]:
			edge, width = p.Support.Max[k], p.Core.Max[k]-p.Support.Max[k]
		default:
			continue
		}
		value, first, second := smoothStep((xk-edge)/width, width)
		step.Constant(value)
		if step.Order(d) > 0 {
			step[1+k] = first
		}
		if step.Order(d) > 1 {
			step.Hess(d)[k*d+k] = second
		}
		w.Multiply(step, d)
	}
}

// nearness sets w to 1 − Π(1 − b), where b is the ball around each anchor, or to
// 1 if the patch has none.
func (p *Patch) nearness(w, ball field.Jet, x []float64, reach float64) {
	w.Constant(1)
	d, inner := len(x), Plateau*reach
	for anchor := range slices.Chunk(p.Anchors, d) {
		if squaredDistance(x, anchor) <= inner*inner {
			return
		}
	}
	for anchor := range slices.Chunk(p.Anchors, d) {
		r2 := squaredDistance(x, anchor)
		if r2 >= reach*reach {
			continue
		}
		// A step in 1/r has a long tail, so that many together fade gently.
		r := math.Sqrt(r2)
		const width = 1/Plateau - 1
		value, first, second := smoothStep((reach/r-1)/width, width)
		slope := -reach / r2
		radial(ball, x, anchor, r, value, first*slope, (second*slope-2*first/r)*slope)
		complement(ball)
		w.Multiply(ball, d)
	}
	if len(p.Anchors) > 0 {
		complement(w)
	}
}

// BumpShape returns the value at x of a bump of height 1.
func BumpShape(x, center []float64, radius float64) float64 {
	value := field.Jet{0}
	setBump(value, x, center, radius)
	return value[0]
}

// setBump sets j to a smooth step from 1 at the center to 0 at the radius. Beyond
// that it only reports false.
func setBump(j field.Jet, x, center []float64, radius float64) bool {
	r := math.Sqrt(squaredDistance(x, center))
	if r >= radius {
		return false
	}
	j.Constant(1)
	if r > 0 {
		value, first, second := smoothStep(1-r/radius, -radius)
		radial(j, x, center, r, value, first, second)
	}
	return true
}

// radial sets j to a function of the distance r > 0 from the center to x, given
// its value and its derivatives by r.
func radial(j field.Jet, x, center []float64, r, value, first, second float64) {
	d := len(x)
	j[0] = value
	for k := 0; k < d && j.Order(d) > 0; k++ {
		along := (x[k] - center[k]) / r
		j.Grad(d)[k] = first * along
		if j.Order(d) == 1 {
			continue
		}
		for l := range d {
			j.Hess(d)[k*d+l] = (second - first/r) * along * (x[l] - center[l]) / r
		}
		j.Hess(d)[k*d+k] += first / r
	}
}

// complement replaces j by 1 − j.
func complement(j field.Jet) {
	for i := range j {
		j[i] = -j[i]
	}
	j[0]++
}

func squaredDistance(x, y []float64) (sum float64) {
	for k, v := range x {
		sum += (v - y[k]) * (v - y[k])
	}
	return sum
}
