package csg

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// Spans holds the ends of disjoint intervals in ascending order. Every
// one-dimensional domain becomes one, and so does a line through any solid.
type Spans []float64

// Bounds returns a box around the solid.
func (s Spans) Bounds() space.Box {
	return space.Box{Min: []float64{s[0]}, Max: []float64{s[len(s)-1]}}
}

// Contains reports whether x lies in the solid.
func (s Spans) Contains(x []float64) bool {
	i, found := slices.BinarySearch(s, x[0])
	return found || i%2 == 1
}

// Walk emits points of the boundary.
func (s Spans) Walk(w Walk) error {
	for i, x := range s {
		w.Emit([]float64{x}, []float64{float64(i%2*2 - 1)})
	}
	return w.Err
}

// Combine applies op to s and t, dropping intervals and gaps of at most tol.
func (s Spans) Combine(op Op, t Spans, tol float64) Spans {
	out := make(Spans, 0, len(s)+len(t))
	for i, j := 0, 0; i < len(s) || j < len(t); {
		var x float64
		if j == len(t) || i < len(s) && s[i] < t[j] {
			x, i = s[i], i+1
		} else {
			x, j = t[j], j+1
		}
		n := len(out)
		switch {
		case op.Apply(i%2 == 1, j%2 == 1) == (n%2 == 1):
		case n > 0 && x-out[n-1] <= tol:
			out = out[:n-1]
		default:
			out = append(out, x)
		}
	}
	return out
}

// A Box is solid in two or more dimensions.
type Box struct{ Box space.Box }

// NewBox validates a box, and copies it.
func NewBox(b space.Box) (Solid, error) {
	if err := b.Check("Box"); err != nil {
		return nil, err
	}
	if len(b.Min) == 1 {
		return Spans{b.Min[0], b.Max[0]}, nil
	}
	return Box{b.Clone()}, nil
}

// Bounds returns a box around the solid.
func (s Box) Bounds() space.Box { return s.Box }

// Contains reports whether x lies in the solid.
func (s Box) Contains(x []float64) bool { return s.Box.Contains(x) }

// Walk emits points of the boundary.
func (s Box) Walk(w Walk) error {
	// A huge box often stands in for a half-space.
	b := Intersection.Bounds(s.Box, w.Window)
	if b.Hollow() {
		return nil
	}
	dim := len(b.Min)
	nodes, faces := 1.0, 0.0
	for k := range dim {
		n := math.Ceil(b.Span(k)/w.Step[k]) + 4
		nodes, faces = nodes*n, faces+2/n
	}
	if !(nodes*faces*float64(dim) <= quad.MaxBoundary) {
		return errs.Errorf(errs.TooLarge, "the boundary of a box needs %.3g points", nodes*faces)
	}
	along := make([][]float64, dim)
	for k := range along {
		along[k] = quad.Crowded(b.Span(k)/w.Step[k], w.Phase)
		for i, u := range along[k] {
			along[k][i] = b.Min[k] + u*b.Span(k)
		}
		if w.Phase == 0 {
			along[k][len(along[k])-1] = b.Max[k]
		}
	}
	x, n, count := make([]float64, dim), make([]float64, dim), make([]int, dim)
	for k := range dim {
		inner := along[k]
		along[k] = []float64{s.Box.Min[k], s.Box.Max[k]}
		for j := range count {
			count[j] = len(along[j])
		}
		eachIndex(count, func(i []int) bool {
			for j := range x {
				x[j], n[j] = along[j][i[j]], 0
			}
			n[k] = float64(2*i[k] - 1)
			w.Emit(x, n)
			return w.Spend(1)
		})
		along[k] = inner
		if w.Phase == 0 {
			along[k] = inner[1 : len(inner)-1] // these faces have given their edges
		}
	}
	return w.Err
}

// A Round is a Ball in two or more dimensions.
type Round struct {
	Ball Ball
	Box  space.Box
}

// NewBall validates a ball, and copies it.
func NewBall(b Ball) (Solid, error) {
	if !(b.Radius > 0 && num.Finite(b.Radius)) {
		return nil, errs.Errorf(errs.Invalid, "Ball.Radius is %v; it must be positive and finite", b.Radius)
	}
	if len(b.Center) == 0 || num.IndexNotFinite(b.Center) >= 0 {
		return nil, errs.Errorf(errs.Invalid, "Ball.Center is %v; it must be a finite point", b.Center)
	}
	box := b.Bounds()
	if err := box.Check("bounds of Ball.Center ± Ball.Radius"); err != nil {
		return nil, err
	}
	if len(b.Center) > 1 {
		return &Round{Ball{slices.Clone(b.Center), b.Radius}, box}, nil
	}
	ends := Spans{box.Min[0], box.Max[0]}
	for i := range ends {
		for !b.Contains(ends[i : i+1]) {
			ends[i] = math.Nextafter(ends[i], b.Center[0])
		}
	}
	return ends, nil
}

// Bounds returns a box around the solid.
func (s *Round) Bounds() space.Box { return s.Box }

// Contains reports whether x lies in the solid.
func (s *Round) Contains(x []float64) bool { return s.Ball.Contains(x) }

// Walk projects a mesh onto the sphere along each axis, and keeps the points
// at which that axis is the nearest to the normal, measured in steps.
func (s *Round) Walk(w Walk) error {
	dim, c, r := len(s.Ball.Center), s.Ball.Center, s.Ball.Radius
	if dim == 2 && space.Within(s.Box, w.Window) {
		return Plane{AsOutline(s)}.Walk(w)
	}
	view := Intersection.Bounds(s.Box, w.Window)
	if view.Hollow() {
		return nil
	}
	h, count := make([]float64, dim), make([]float64, dim)
	nodes, faces := 1.0, 0.0
	for k := range h {
		// Projection stretches the mesh, so it is a little finer than a step.
		count[k] = math.Ceil(view.Span(k) / min(0.87*w.Step[k], 0.1*float64(dim+1)*r))
		h[k], nodes, faces = view.Span(k)/count[k], nodes*count[k], faces+2/count[k]
	}
	if !(nodes*faces*float64(dim) <= 2*quad.MaxBoundary) || dim > 12 {
		return errs.Errorf(errs.TooLarge, "the boundary of a ball in %d dimensions needs too many points", dim)
	}
	x, n, mesh := make([]float64, dim), make([]float64, dim), make([]int, dim)
	for k := range dim {
		for j := range mesh {
			mesh[j] = int(count[j])
		}
		mesh[k] = 2
		eachIndex(mesh, func(i []int) bool {
			left, rival := 1.0, 0.0
			for j := range x {
				if j != k {
					x[j] = view.Min[j] + (float64(i[j])+0.25+w.Phase/2)*h[j]
					n[j] = (x[j] - c[j]) / r
					left, rival = left-n[j]*n[j], max(rival, math.Abs(n[j])*h[j])
				}
			}
			n[k] = float64(2*i[k]-1) * math.Sqrt(left)
			if math.Abs(n[k])*h[k] >= rival {
				x[k] = c[k] + r*n[k]
				s.Box.Nudge(x, n, quad.NudgeUlps+float64(dim/4))
				w.Emit(x, n)
			}
			return w.Spend(1)
		})
	}
	return w.Err
}

// A Plane is a solid whose outline is known.
type Plane struct{ *outline.Outline }

// Walk emits points of the boundary.
func (s Plane) Walk(w Walk) error { return s.Outline.Walk(w.WorkLimit, w.Step, w.Phase, w.Emit) }

// AsOutline returns the outline of s, or nil if it has none or it would have to be traced.
func AsOutline(s Solid) *outline.Outline {
	if len(s.Bounds().Min) != 2 {
		return nil
	}
	switch s := s.(type) {
	case Plane:
		return s.Outline
	case Box:
		return outline.Rectangle(s.Box)
	case *Round:
		return outline.Circle(s.Ball.Center, s.Ball.Radius, s.Box, s.Contains)
	}
	return nil
}

// Ball is the set of points within Radius of Center, in any dimension.
type Ball struct {
	Center []float64
	Radius float64
}

// Bounds returns the smallest box around the ball.
func (b Ball) Bounds() space.Box {
	box := space.Point(b.Center).Clone()
	for k := range b.Center {
		box.Min[k] -= b.Radius
		box.Max[k] += b.Radius
	}
	return box
}

// Contains reports whether x has the ball's dimension and lies in it.
func (b Ball) Contains(x []float64) bool {
	if len(x) != len(b.Center) || len(x) == 0 || !(b.Radius > 0) {
		return false
	}
	var sum float64
	for k, v := range x {
		u := (v - b.Center[k]) / b.Radius
		sum += u * u
	}
	return sum <= 1
}
