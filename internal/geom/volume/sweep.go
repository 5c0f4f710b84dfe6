package volume

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// A sweep explores a set in a box of three dimensions by lines along its last
// axis. The set may be a volume, or a surface that those lines cross.
type sweep struct {
	solid csg.Solid // on whose boundary, or within which, the set lies
	box   space.Box
	walls []csg.Wall // all that bound the set
	axes  [3]int
	// line returns what the set has on the line through x. It may overwrite
	// the coordinate along the line.
	line  func(x []float64) []float64
	x     []float64
	limit *quad.WorkLimit // once it is spent, the set seems to be empty
}

// newSweep returns a sweep whose lines run along axis k.
func (v *Volume) newSweep(box space.Box, walls []csg.Wall, k int, line func(x []float64) []float64) *sweep {
	return &sweep{v.solid, box, walls, [3]int{(k + 1) % 3, (k + 2) % 3, k}, line, make([]float64, 3), quad.Unlimited()}
}

const (
	// offCenter is where a slab is looked at. Tangents like to lie in its middle.
	offCenter = 0.4783
	// sweepMarks is the number of evenly spaced looks along each axis of a level set.
	sweepMarks = 12
	// sweepHalvings locates where a level set ends to 1/800 of the box.
	sweepHalvings = 6
)

// fixed returns the plane, if any, within which axes[depth] is explored.
func (s *sweep) fixed(depth int) []csg.AxisPlane {
	return []csg.AxisPlane{{Axis: s.axes[0], At: s.x[s.axes[0]]}}[:depth]
}

// places divides axes[depth] into slabs, each of which is occupied all along or
// not at all, unless the set is sampled.
func (s *sweep) places(depth int) []float64 {
	k := s.axes[depth]
	places := csg.CriticalPlaces(s.solid, s.walls, s.box, k, s.fixed(depth)...)
	if csg.Sampled(s.walls) {
		// The thin slabs at the ends catch a tip that enters through a face.
		for _, u := range append(quad.ChebyshevNodes(sweepMarks, 0.5), 1e-6, 1-1e-6) {
			places = append(places, quad.Between(s.box.Min[k], s.box.Max[k], u))
		}
		slices.Sort(places)
	}
	return slices.Compact(places)
}

// occupied reports whether the section at v on axes[depth] meets the set.
func (s *sweep) occupied(depth int, v float64) bool {
	s.x[s.axes[depth]] = v
	if !s.limit.Spend(float64(len(s.walls))) {
		return false
	}
	if depth == 1 {
		return len(s.line(s.x)) > 0
	}
	return s.any(1)
}

// any reports whether some section across axes[depth] meets the set.
func (s *sweep) any(depth int) bool {
	places := s.places(depth)
	for i, v := range places[1:] {
		if s.occupied(depth, quad.Between(places[i], v, offCenter)) {
			return true
		}
	}
	return false
}

// support returns the parts of axes[depth] whose sections meet the set.
func (s *sweep) support(depth int) csg.Spans {
	places := s.places(depth)
	var ends csg.Spans
	var last float64 // the middle of the slab before
	for i, v := range places[1:] {
		mid, was := quad.Between(places[i], v, offCenter), len(ends)%2 == 1
		if s.occupied(depth, mid) != was {
			end := places[i]
			if i > 0 && csg.Sampled(s.walls) {
				tol := (mid - last) / (1 << sweepHalvings)
				end = quad.LastTrue(last, mid, tol, func(v float64) bool { return s.occupied(depth, v) == was })
			}
			ends = append(ends, end)
		}
		last = mid
	}
	if len(ends)%2 == 1 {
		ends = append(ends, places[len(places)-1])
	}
	return ends
}

// tighten shrinks box, in place, to the set's extent along axes[0], and reports
// whether there is any.
func (s *sweep) tighten(box space.Box) bool {
	ends, k := s.support(0), s.axes[0]
	if len(ends) == 0 {
		return false
	}
	pad := 0.0
	if csg.Sampled(s.walls) {
		pad = s.box.Span(k) / sweepMarks // for a tip between the looks
	}
	box.Min[k], box.Max[k] = max(box.Min[k], ends[0]-pad), min(box.Max[k], ends[len(ends)-1]+pad)
	return true
}

// transposed returns the sweep of the same lines in the other order.
func (s *sweep) transposed() *sweep {
	t := *s
	t.axes[0], t.axes[1] = s.axes[1], s.axes[0]
	return &t
}

// sample visits lines at Chebyshev points of the set's support: n[k] of them
// where it is as wide on axis k as the box scale.
func (s *sweep) sample(depth int, n []int, scale space.Box, spacing quad.Spacing, visit func(x []float64)) {
	k, ends := s.axes[depth], s.support(depth)
	// A flat wall is a step in the sections, and each side of it needs samples.
	for _, w := range s.walls {
		i, found := slices.BinarySearch(ends, w.At)
		if w.Flat() && w.Axis == k && !found && i%2 == 1 {
			ends = slices.Insert(ends, i, w.At, w.At)
		}
	}
	for _, s.x[k] = range spread(ends, n[k], scale.Span(k), spacing) {
		if depth == 0 {
			s.sample(1, n, scale, spacing, visit)
		} else {
			visit(s.x)
		}
	}
}

// spread returns points of each interval, n of them for the given
// length. Several intervals help each other, and get fewer.
func spread(ends csg.Spans, n int, length float64, spacing quad.Spacing) []float64 {
	var points []float64
	for i := 0; i < len(ends); i += 2 {
		fraction := (ends[i+1] - ends[i]) / length
		count := spacing.Share(n, fraction)
		if len(ends) > 2 {
			count = min(count, int(float64(n)*math.Sqrt(fraction))+1)
		}
		for _, u := range spacing.Nodes(count) {
			points = append(points, quad.StrictlyBetween(ends[i], ends[i+1], u))
		}
	}
	return points
}
