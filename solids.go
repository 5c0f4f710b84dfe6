package rbf

import (
	"math"
	"slices"
)

// spans holds the ends of disjoint intervals in ascending order. Every
// one-dimensional domain becomes one, and so does a line through any solid.
type spans []float64

func (s spans) bounds() Box { return Interval{s[0], s[len(s)-1]}.Bounds() }

func (s spans) contains(x []float64) bool {
	i, found := slices.BinarySearch(s, x[0])
	return found || i%2 == 1
}

func (s spans) walk(w boundaryWalk) error {
	for i, x := range s {
		w.emit([]float64{x}, []float64{float64(i%2*2 - 1)})
	}
	return w.err
}

// combine applies op to s and t, dropping intervals and gaps of at most tol.
func (s spans) combine(op setOp, t spans, tol float64) spans {
	var out spans
	for i, j := 0, 0; i < len(s) || j < len(t); {
		var x float64
		if j == len(t) || i < len(s) && s[i] < t[j] {
			x, i = s[i], i+1
		} else {
			x, j = t[j], j+1
		}
		switch n := len(out); {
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
type boxSolid struct{ box Box }

func newBoxSolid(b Box) (solid, error) {
	if err := b.check("Box"); err != nil {
		return nil, err
	}
	if len(b.Min) == 1 {
		return spans{b.Min[0], b.Max[0]}, nil
	}
	return boxSolid{b.Bounds()}, nil
}

func (s boxSolid) bounds() Box               { return s.box }
func (s boxSolid) contains(x []float64) bool { return s.box.Contains(x) }

func (s boxSolid) walk(w boundaryWalk) error {
	// A huge box often stands in for a half-space.
	b := opIntersection.bounds(s.box, w.window)
	if b.hollow() {
		return nil
	}
	dim := len(b.Min)
	nodes, faces := 1.0, 0.0
	for k := range dim {
		n := math.Ceil(b.span(k)/w.step[k]) + 4
		nodes, faces = nodes*n, faces+2/n
	}
	if !(nodes*faces*float64(dim) <= maxBoundary) {
		return errorf(ErrTooLarge, "the boundary of a box needs %.3g points", nodes*faces)
	}
	along := make([][]float64, dim)
	for k := range along {
		along[k] = crowded(b.span(k)/w.step[k], w.phase)
		for i, u := range along[k] {
			along[k][i] = b.Min[k] + u*b.span(k)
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
			return w.spend(1)
		})
		if along[k] = inner; w.phase == 0 {
			along[k] = inner[1 : len(inner)-1] // these faces have given their edges
		}
	}
	return w.err
}

// ballSolid is a Ball in two or more dimensions.
type ballSolid struct {
	ball Ball
	box  Box
}

func newBallSolid(b Ball) (solid, error) {
	if !(b.Radius > 0 && finite(b.Radius)) {
		return nil, errorf(ErrInvalid, "Ball.Radius is %v; it must be positive and finite", b.Radius)
	}
	if len(b.Center) == 0 || slices.ContainsFunc(b.Center, func(c float64) bool { return !finite(c) }) {
		return nil, errorf(ErrInvalid, "Ball.Center is %v; it must be a finite point", b.Center)
	}
	box := b.Bounds()
	if err := box.check("bounds of Ball.Center ± Ball.Radius"); err != nil {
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

func (s *ballSolid) bounds() Box               { return s.box }
func (s *ballSolid) contains(x []float64) bool { return s.ball.Contains(x) }

// walk covers the sphere with circles of latitude, recursively.
func (s *ballSolid) walk(w boundaryWalk) error {
	dim, c := len(s.ball.Center), s.ball.Center
	var inset float64
	for k := range dim {
		inset = max(inset, (nudgeUlps+float64(dim/4))*s.box.ulp(k))
	}
	r := s.ball.Radius - min(inset, s.ball.Radius/2)
	angle := min(slices.Min(w.step)/r, math.Pi/8)
	if dim > 3 {
		// With a window that hides nothing, count before allocating.
		d := float64(dim)
		count := 2 * math.Pow(math.Pi, d/2) / math.Gamma(d/2) / math.Pow(angle, d-1)
		if !(count*d <= maxBoundary) || dim > 12 {
			return errorf(ErrTooLarge, "the boundary of a ball in %d dimensions needs too many points", dim)
		}
	}
	u, x, n := make([]float64, dim), make([]float64, dim), make([]float64, dim)
	var ring func(k int, rho float64)
	ring = func(k int, rho float64) {
		count, turn, shift := math.Ceil(math.Pi*rho/angle), math.Pi, 0.25+w.phase/2
		if k == dim-2 {
			count, turn, shift = max(2*count, 4), 2*math.Pi, w.phase
		}
		if !w.spend(count) {
			return
		}
		for i := 0.0; i < count && w.spend(1); i++ {
			sin, cos := math.Sincos(turn * (i + shift) / count)
			u[k], u[k+1] = rho*cos, rho*sin
			if v := c[k] + r*u[k]; v < w.window.Min[k] || v > w.window.Max[k] {
				continue
			}
			if k < dim-2 {
				ring(k+1, rho*sin)
				continue
			}
			for j := range x {
				x[j], n[j] = c[j]+r*u[j], u[j]
			}
			w.emit(x, n)
		}
	}
	ring(0, 1)
	return w.err
}
