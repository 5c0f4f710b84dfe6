package calculus

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/quad"
)

// polish returns the local minimum near c, in its part.
func (s *search) polish(c candidate) []float64 {
	x, done := s.newton(c.part, c.x)
	if done {
		return x
	}
	// A simplex can collapse on an edge, and recovers when it starts afresh.
	const starts = 6
	least, anchor := s.value(x), s.anchor(c.part, x)
	for start := range starts {
		x = s.nelderMead(c.part, x, anchor, math.Pow(-0.25, float64(start)))
		before := least
		least = s.value(x)
		if start > 0 && before-least <= num.Epsilon*s.size {
			break
		}
	}
	return x
}

func (p *Part) clamp(x []float64) {
	for k, v := range x {
		x[k] = min(max(v, p.Box.Min[k]), p.Box.Max[k])
	}
}

// newton descends from x in the part's box. It reports false if it meets the
// region's boundary, or does not settle.
func (s *search) newton(p *Part, x []float64) (_ []float64, done bool) {
	const steps, halvings = 50, 20 // bounds on work: beyond the first, the simplex takes over
	next := make([]float64, len(x))
	for range steps {
		jet := s.Jet(x, 2)
		value := jet[0]
		step, convex := p.newtonStep(x, jet)
		length := floats.Norm(step, math.Inf(1))
		// So close to a minimum the values cannot tell a better point, but the step is right.
		const lastStep = 1e-7
		last := convex && length < lastStep
		moved := false
		for i := 0; i < halvings && !moved; i++ {
			for k := range x {
				next[k] = x[k] + math.Ldexp(step[k], -i)*p.Box.Span(k)
			}
			p.clamp(next)
			if !num.Finite(length) || !s.holds(p, next) {
				return x, false
			}
			moved = last || s.value(next) < value
		}
		if !moved {
			return x, convex
		}
		copy(x, next)
		if last {
			return x, true
		}
	}
	return x, false
}

// newtonStep returns the step in widths of the box, along the axes on which its
// faces allow a descent. It goes no further than the samples lie apart, and
// downhill also where the function is not convex.
func (p *Part) newtonStep(x, jet []float64) (step []float64, convex bool) {
	dim := len(x)
	step = make([]float64, dim)
	var free []int
	for k, v := range x {
		slope := jet[1+k]
		if !(v == p.Box.Min[k] && slope >= 0 || v == p.Box.Max[k] && slope <= 0) {
			free = append(free, k)
		}
	}
	if free == nil {
		return step, true
	}
	hessian := mat.NewSymDense(len(free), nil)
	for i, k := range free {
		for j, l := range free {
			hessian.SetSym(i, j, jet[1+dim+k*dim+l]*p.Box.Span(k)*p.Box.Span(l))
		}
	}
	var eigen mat.EigenSym
	if num.IndexNotFinite(hessian.RawSymmetric().Data) >= 0 || !eigen.Factorize(hessian, true) {
		step[0] = math.NaN()
		return step, false
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	longest := min(2/float64(slices.Max(p.Degree)), 1)
	convex = true
	for j, curvature := range eigen.Values(nil) {
		slope := 0.0
		for i, k := range free {
			slope += vectors.At(i, j) * jet[1+k] * p.Box.Span(k)
		}
		convex = convex && curvature >= 0
		if slope == 0 {
			continue
		}
		length := -slope / max(math.Abs(curvature), math.Abs(slope)/longest)
		for i, k := range free {
			step[k] += length * vectors.At(i, j)
		}
	}
	return step, convex
}

// anchor returns a point well inside p near x: the mean of its samples around x, if that is inside.
func (s *search) anchor(p *Part, x []float64) []float64 {
	const marks, shrink, tries = 7, 0.25, 12
	dim, degree := len(x), slices.Max(p.Degree)
	point := make([]float64, dim)
	for try := 0; try < tries && p.Piece != nil; try++ {
		mean, count := make([]float64, dim), 0.0
		for i := range int(math.Pow(marks, float64(dim))) {
			for k := range point {
				point[k] = x[k] + (2*float64(i%marks)/(marks-1)-1)*p.step(k, degree)*math.Pow(shrink, float64(try))
				i /= marks
			}
			if p.Box.Holds(point) && s.holds(p, point) {
				count++
				for k := range mean {
					mean[k] += (point[k] - mean[k]) / count
				}
			}
		}
		if count > 1 && s.holds(p, mean) {
			return mean
		}
	}
	return slices.Clone(x)
}

// retract returns x if it is in p, and else the last point of p on the way there from the anchor.
func (s *search) retract(p *Part, x, anchor []float64) []float64 {
	x = slices.Clone(x)
	p.clamp(x)
	if s.holds(p, x) {
		return x
	}
	point := make([]float64, len(x))
	at := func(share float64) []float64 {
		for k := range point {
			point[k] = anchor[k] + share*(x[k]-anchor[k])
		}
		return point
	}
	return at(quad.LastTrue(0, 1, 4*num.Epsilon, func(share float64) bool { return s.holds(p, at(share)) }))
}

// nelderMead minimizes the value at the retracted point, from a simplex at x
// whose sides are so many steps between samples.
func (s *search) nelderMead(p *Part, x, anchor []float64, side float64) []float64 {
	const steps = 300 // a bound on work: polish starts afresh while that gains
	type vertex struct {
		x     []float64
		value float64
	}
	at := func(x []float64) vertex { return vertex{x, s.value(s.retract(p, x, anchor))} }
	along := func(from, to []float64, t float64) vertex {
		x := slices.Clone(from)
		for k := range x {
			x[k] += t * (to[k] - from[k])
		}
		return at(x)
	}
	dim := len(x)
	simplex := []vertex{at(x)}
	for k := range x {
		corner := slices.Clone(x)
		corner[k] += side * p.step(k, slices.Max(p.Degree))
		simplex = append(simplex, at(corner))
	}
	for step := 0; ; step++ {
		slices.SortStableFunc(simplex, func(a, b vertex) int { return cmp.Compare(a.value, b.value) })
		best, worst := simplex[0], simplex[dim]
		if step == steps || !(worst.value-best.value > num.Epsilon*s.size) {
			return s.retract(p, best.x, anchor)
		}
		center := make([]float64, dim)
		for _, v := range simplex[:dim] {
			floats.AddScaled(center, 1/float64(dim), v.x)
		}
		next := along(center, worst.x, -1)
		switch {
		case next.value < best.value:
			further := along(center, worst.x, -2)
			if further.value < next.value {
				next = further
			}
		case next.value >= worst.value:
			next = along(center, worst.x, 0.5)
		case next.value >= simplex[dim-1].value:
			next = along(center, worst.x, -0.5)
		}
		if next.value < worst.value {
			simplex[dim] = next
			continue
		}
		for i := 1; i <= dim; i++ {
			simplex[i] = along(best.x, simplex[i].x, 0.5)
		}
	}
}
