package calculus

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// A Part is a piece of the region on which the function is smooth.
type Part struct {
	Box   space.Box
	Piece *geom.Piece // nil if the part fills its box
	// Degree is that of a polynomial along each axis that would match the function.
	Degree []int
	// OnGrid returns the function on a product of axes, with axis 0 running fastest.
	OnGrid func(axes [][]float64) ([]float64, error)
	// Sites are further samples, where the function may be finer than that.
	Sites [][]float64
}

// A Problem is a function to minimize.
type Problem struct {
	Region *geom.Region
	Parts  []Part
	// Jet returns the value, then from order 1 the gradient and at order 2 the
	// Hessian. They last until the next call.
	Jet func(x []float64, order int) []float64
	// Tol is the gain, relative to the largest magnitude, that is not worth a search.
	Tol float64
}

// A candidate is a sample near which the function may fall by the margin.
type candidate struct {
	part          *Part
	x             []float64
	value, margin float64
}

type search struct {
	Problem
	candidates []candidate
	least      float64 // of the samples
	size       float64 // their largest magnitude
}

// Minimize returns the place of the least value.
func (p Problem) Minimize(ctx context.Context) ([]float64, error) {
	s := &search{Problem: p, least: math.Inf(1)}
	for i := range p.Parts {
		part := &p.Parts[i]
		if err := cmp.Or(ctx.Err(), s.scanGrid(part)); err != nil {
			return nil, err
		}
		if part.Piece != nil {
			s.scanBoundary(part)
		}
		s.scanSites(part)
	}
	slices.SortStableFunc(s.candidates, func(a, b candidate) int { return cmp.Compare(a.value, b.value) })
	var best []float64
	least := math.Inf(1)
	for _, c := range s.candidates {
		if c.value-c.margin >= least-max(p.Tol, num.Epsilon)*s.size {
			continue
		}
		x := s.polish(c)
		value := s.value(x)
		if value < least {
			best, least = x, value
		}
	}
	if best == nil {
		return nil, cmp.Or(p.Region.Err(), errs.Errorf(errs.NotFinite, "the model has no finite value on the domain"))
	}
	return best, p.Region.Err()
}

func (s *search) value(x []float64) float64 { return s.Jet(x, 0)[0] }

func (s *search) holds(p *Part, x []float64) bool {
	return p.Piece == nil || p.Piece.Contains(x) && s.Region.Contains(x)
}

// consider keeps a copy of c, unless a sample is lower than it could get.
func (s *search) consider(c candidate) {
	s.least = min(s.least, c.value)
	if c.value-c.margin <= s.least {
		c.x = slices.Clone(c.x)
		s.candidates = append(s.candidates, c)
	}
}

// nodes returns the samples along an axis of that degree: four to the shortest
// wave, and about eight to any that is not faint.
func nodes(degree int) int { return 2*degree + 1 }

// scanGrid considers the local minima on a Chebyshev grid in p.
func (s *search) scanGrid(p *Part) error {
	axes := make([][]float64, len(p.Degree))
	for k, degree := range p.Degree {
		axes[k] = quad.ChebyshevExtrema(p.Box.Min[k], p.Box.Max[k], nodes(degree))
	}
	values, err := p.OnGrid(axes)
	if err != nil {
		return err
	}
	x := make([]float64, len(axes))
	point := func(i int) []float64 {
		for k, axis := range axes {
			x[k], i = axis[i%len(axis)], i/len(axis)
		}
		return x
	}
	for i, v := range values {
		if !s.holds(p, point(i)) {
			values[i] = math.NaN()
		} else if math.Abs(v) > s.size {
			s.size = math.Abs(v)
		}
	}
	for i, v := range values {
		margin, lowest := marginAt(values, axes, i)
		if lowest && num.Finite(v) {
			s.consider(candidate{p, point(i), v, margin})
		}
	}
	return nil
}

// marginAt reports whether sample i is the first of the lowest among its
// neighbors. A parabola falls below it by a quarter of its larger rise to them
// at most, and the margin allows twice that.
func marginAt(values []float64, axes [][]float64, i int) (margin float64, lowest bool) {
	stride := 1
	for _, axis := range axes {
		at, before, after := i/stride%len(axis), math.NaN(), math.NaN()
		if at > 0 {
			before = values[i-stride] - values[i]
		}
		if at < len(axis)-1 {
			after = values[i+stride] - values[i]
		}
		if before <= 0 || after < 0 {
			return 0, false
		}
		rise := 0.0
		for _, r := range [...]float64{before, after} {
			if r > rise {
				rise = r
			}
		}
		margin, stride = margin+rise/2, stride*len(axis)
	}
	return margin, true
}

// scanBoundary considers the lowest samples on the region's boundary in p that are not close to lower ones.
func (s *search) scanBoundary(p *Part) {
	// marginShare of the samples' range: a wave with eight of them falls by under a twentieth between two.
	const marginShare = 1.0 / 8
	dim, degree := len(p.Degree), slices.Max(p.Degree)
	points := p.Piece.Interior(slices.Repeat([]int{2}, dim), 0.5) // in case the grid has missed a sliver
	for _, side := range p.Piece.Sides() {
		x, _ := side.Points(nodes(degree)/(dim-1), 0.5)
		points = append(points, x...)
	}
	for _, corner := range p.Piece.Corners() {
		points = append(points, corner.X...)
	}
	var samples []candidate
	for x := range slices.Chunk(points, dim) {
		if p.Box.Holds(x) && s.holds(p, x) {
			samples = append(samples, candidate{part: p, x: x, value: s.value(x)})
		}
	}
	slices.SortStableFunc(samples, func(a, b candidate) int { return cmp.Compare(a.value, b.value) })
	for i, c := range samples {
		c.margin = marginShare * (samples[len(samples)-1].value - samples[0].value)
		if c.value-c.margin > s.least {
			break
		}
		near := func(lower candidate) bool {
			for k, v := range c.x {
				if math.Abs(v-lower.x[k]) > p.step(k, degree) {
					return false
				}
			}
			return true
		}
		if !slices.ContainsFunc(samples[:i], near) {
			s.consider(c)
		}
	}
}

// scanSites considers the lowest of p's sites, beside which the function may fall by their range.
func (s *search) scanSites(p *Part) {
	lowest, highest := candidate{part: p, value: math.Inf(1)}, math.Inf(-1)
	for _, x := range p.Sites {
		if !p.Box.Holds(x) || !s.holds(p, x) {
			continue
		}
		value := s.value(x)
		highest = max(highest, value)
		if value < lowest.value {
			lowest.x, lowest.value = x, value
		}
	}
	if lowest.x != nil {
		lowest.margin = highest - lowest.value
		s.consider(lowest)
	}
}

// step returns about the widest gap between samples of that degree along axis k.
func (p *Part) step(k, degree int) float64 { return p.Box.Span(k) * min(2/float64(degree), 1) }
