package geom

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/sample"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// spans holds the ends of disjoint intervals in ascending order. Every
// one-dimensional domain becomes one, and so does a line through any solid.
type spans []float64

func (s spans) Bounds() space.Box { return Interval{s[0], s[len(s)-1]}.Bounds() }

func (s spans) Contains(x []float64) bool {
	i, found := slices.BinarySearch(s, x[0])
	return found || i%2 == 1
}

func (s spans) walk(w boundaryWalk) error {
	for i, x := range s {
		w.emit([]float64{x}, []float64{float64(i%2*2 - 1)})
	}
	return w.Err
}

// combine applies op to s and t, dropping intervals and gaps of at most tol.
func (s spans) combine(op setOp, t spans, tol float64) spans {
	out := make(spans, 0, len(s)+len(t))
	for i, j := 0, 0; i < len(s) || j < len(t); {
		var x float64
		if j == len(t) || i < len(s) && s[i] < t[j] {
			x, i = s[i], i+1
		} else {
			x, j = t[j], j+1
		}
		n := len(out)
		switch {
		case op.apply(i%2 == 1, j%2 == 1) == (n%2 == 1):
		case n > 0 && x-out[n-1] <= tol:
			out = out[:n-1]
		default:
			out = append(out, x)
		}
	}
	return out
}

// boxSolid is a Box in two or more dimensions.
type boxSolid struct{ box space.Box }

func newBoxSolid(b space.Box) (solid, error) {
	if err := b.Check("Box"); err != nil {
		return nil, err
	}
	if len(b.Min) == 1 {
		return spans{b.Min[0], b.Max[0]}, nil
	}
	return boxSolid{b.Clone()}, nil
}

func (s boxSolid) Bounds() space.Box { return s.box }

func (s boxSolid) Contains(x []float64) bool { return s.box.Contains(x) }

func (s boxSolid) walk(w boundaryWalk) error {
	// A huge box often stands in for a half-space.
	b := opIntersection.Bounds(s.box, w.window)
	if b.Hollow() {
		return nil
	}
	dim := len(b.Min)
	nodes, faces := 1.0, 0.0
	for k := range dim {
		n := math.Ceil(b.Span(k)/w.step[k]) + 4
		nodes, faces = nodes*n, faces+2/n
	}
	if !(nodes*faces*float64(dim) <= sample.MaxBoundary) {
		return errs.Errorf(errs.TooLarge, "the boundary of a box needs %.3g points", nodes*faces)
	}
	along := make([][]float64, dim)
	for k := range along {
		along[k] = sample.Crowded(b.Span(k)/w.step[k], w.phase)
		for i, u := range along[k] {
			along[k][i] = b.Min[k] + u*b.Span(k)
		}
		if w.phase == 0 {
			along[k][len(along[k])-1] = b.Max[k]
		}
	}
	x, n, count := make([]float64, dim), make([]float64, dim), make([]int, dim)
	for k := range dim {
		inner := along[k]
		along[k] = []float64{s.box.Min[k], s.box.Max[k]}
		for j := range count {
			count[j] = len(along[j])
		}
		eachIndex(count, func(i []int) bool {
			for j := range x {
				x[j], n[j] = along[j][i[j]], 0
			}
			n[k] = float64(2*i[k] - 1)
			w.emit(x, n)
			return w.Spend(1)
		})
		along[k] = inner
		if w.phase == 0 {
			along[k] = inner[1 : len(inner)-1] // these faces have given their edges
		}
	}
	return w.Err
}

// ballSolid is a Ball in two or more dimensions.
type ballSolid struct {
	ball Ball
	box  space.Box
}

func newBallSolid(b Ball) (solid, error) {
	if !(b.Radius > 0 && num.Finite(b.Radius)) {
		return nil, errs.Errorf(errs.Invalid, "Ball.Radius is %v; it must be positive and finite", b.Radius)
	}
	if len(b.Center) == 0 || slices.ContainsFunc(b.Center, func(c float64) bool { return !num.Finite(c) }) {
		return nil, errs.Errorf(errs.Invalid, "Ball.Center is %v; it must be a finite point", b.Center)
	}
	box := b.Bounds()
	if err := box.Check("bounds of Ball.Center ± Ball.Radius"); err != nil {
		return nil, err
	}
	if len(b.Center) > 1 {
		return &ballSolid{Ball{slices.Clone(b.Center), b.Radius}, box}, nil
	}
	ends := spans{box.Min[0], box.Max[0]}
	for i := range ends {
		for !b.Contains(ends[i : i+1]) {
			ends[i] = math.Nextafter(ends[i], b.Center[0])
		}
	}
	return ends, nil
}

func (s *ballSolid) Bounds() space.Box { return s.box }

func (s *ballSolid) Contains(x []float64) bool { return s.ball.Contains(x) }

// walk projects a mesh onto the sphere along each axis, and keeps the points
// at which that axis is the nearest to the normal, measured in steps.
func (s *ballSolid) walk(w boundaryWalk) error {
	dim, c, r := len(s.ball.Center), s.ball.Center, s.ball.Radius
	if dim == 2 && space.Within(s.box, w.window) {
		return planeSolid{asOutline(s)}.walk(w)
	}
	view := opIntersection.Bounds(s.box, w.window)
	if view.Hollow() {
		return nil
	}
	h, count := make([]float64, dim), make([]float64, dim)
	nodes, faces := 1.0, 0.0
	for k := range h {
		// Projection stretches the mesh, so it is a little finer than a step.
		count[k] = math.Ceil(view.Span(k) / min(0.87*w.step[k], 0.1*float64(dim+1)*r))
		h[k], nodes, faces = view.Span(k)/count[k], nodes*count[k], faces+2/count[k]
	}
	if !(nodes*faces*float64(dim) <= 2*sample.MaxBoundary) || dim > 12 {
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
					x[j] = view.Min[j] + (float64(i[j])+0.25+w.phase/2)*h[j]
					n[j] = (x[j] - c[j]) / r
					left, rival = left-n[j]*n[j], max(rival, math.Abs(n[j])*h[j])
				}
			}
			n[k] = float64(2*i[k]-1) * math.Sqrt(left)
			if math.Abs(n[k])*h[k] >= rival {
				x[k] = c[k] + r*n[k]
				s.box.Nudge(x, n, sample.NudgeUlps+float64(dim/4))
				w.emit(x, n)
			}
			return w.Spend(1)
		})
	}
	return w.Err
}
