package calculus

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/piecewise"
	"github.com/rbf/rbf/internal/space"
)

// A Support is where a function means something.
type Support struct {
	Box    space.Box
	Margin []float64    // by which it may reach beyond the box along each axis, or nil
	Region *geom.Region // within the box; nil if that is all that is known
}

// overstep is the share of its domain by which a function is as good outside it. With
// overstepUlps it allows for rounding, and for two descriptions of one boundary.
const overstep, overstepUlps = 1e-6, 64

// Check returns an error if r reaches beyond s.
func (s Support) Check(r *geom.Region) error {
	x, own := s.outsideBox(r), s.Region
	if x == nil && own != nil && !own.IsBox() && len(s.Box.Min) <= cell.MaxDim {
		// If r leaves the domain, the boundary of one or the other shows it.
		outside := func(x []float64) bool { return r.Contains(x) && !own.Contains(x) }
		if x = s.besideBoundary(r, -1, outside); x == nil {
			x = s.besideBoundary(own, 1, outside)
		}
	}
	if x != nil {
		return piecewise.Beyond(x)
	}
	return nil
}

// outsideBox returns a point that shows r to leave the box and its margin, or nil.
func (s Support) outsideBox(r *geom.Region) []float64 {
	box := s.Box.Grown(overstep, overstepUlps)
	for k, h := range s.Margin {
		box.Min[k], box.Max[k] = box.Min[k]-h, box.Max[k]+h
	}
	switch {
	case space.Within(r.Bounds(), box):
		return nil
	case r.Loose():
		return s.besideBoundary(r, -1, func(x []float64) bool { return !box.Holds(x) && r.Contains(x) })
	case box.Holds(r.Bounds().Min):
		return r.Bounds().Max
	}
	return r.Bounds().Min
}

// besideBoundary returns a point that passes the test, or nil. It looks an overstep
// outside r's boundary, or inside if the sign is −1.
func (s Support) besideBoundary(r *geom.Region, sign float64, test func(x []float64) bool) []float64 {
	box := r.Bounds()
	dim := len(box.Min)
	step := box.Sides()
	floats.Scale([...]float64{1: 1, 2: 1.0 / 64, 3: 1.0 / 16, 4: 1.0 / 2}[min(dim, 4)], step)
	// A boundary that cannot be walked shows nothing here, and fails where it is needed.
	points, normals, _ := r.Boundary(context.Background(), step, 0.5, true)
	for i, n := range normals {
		points[i] += sign * n * (overstep*s.Box.Span(i%dim) + overstepUlps*s.Box.Ulp(i%dim))
	}
	for x := range slices.Chunk(points, dim) {
		if test(x) {
			return x
		}
	}
	return nil
}
