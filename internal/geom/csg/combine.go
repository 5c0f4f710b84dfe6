package csg

import (
	"math"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// An Op is named for the function that applies it.
type Op string

const (
	Union        Op = "Union"
	Intersection Op = "Intersection"
	Difference   Op = "Difference"
)

// Apply reports whether a point is in the result, given whether it is in each operand.
func (op Op) Apply(a, b bool) bool {
	if op == Union {
		return a || b
	}
	return a && b == (op == Intersection)
}

// Bounds returns a box around the result, given boxes around the operands.
func (op Op) Bounds(a, b space.Box) space.Box {
	n := len(a.Min)
	if len(a.Max) != n || len(b.Min) != n || len(b.Max) != n {
		return space.Box{}
	}
	a = a.Clone()
	for k := range a.Min {
		switch op {
		case Union:
			a.Min[k], a.Max[k] = min(a.Min[k], b.Min[k]), max(a.Max[k], b.Max[k])
		case Intersection:
			a.Min[k], a.Max[k] = max(a.Min[k], b.Min[k]), min(a.Max[k], b.Max[k])
		}
	}
	return a
}

// diagonal returns coordinate k of the i'th of diagonals(dim) directions, one
// in each orthant up to four dimensions, and none parallel to a likely side.
func diagonal(i, k int) float64 { return float64(i>>(k%4)&1*2-1) * (1 + 0.37*float64(k%5)) }

func diagonals(dim int) int { return 1 << min(dim, 4) }

// Contains reports whether x is in the result. It overwrites y, if not nil.
func (op Op) Contains(x, y []float64, a, b func([]float64) bool) bool {
	in := a(x)
	switch {
	case op == Union:
		return in || b(x)
	case op == Intersection || !in:
		return in && b(x)
	case !b(x):
		return true
	}
	if y == nil {
		y = make([]float64, len(x))
	}
	// A difference is closed: it holds the points of b that adjoin the rest of a.
	for i := range diagonals(len(x)) {
		for k, v := range x {
			y[k] = v + diagonal(i, k)*(2*num.Epsilon*math.Abs(v)+1e-150)
		}
		if !b(y) && a(y) {
			return true
		}
	}
	return false
}

// A Combined is a combination that has no outline.
type Combined struct {
	Op   Op
	A, B Solid
	Box  space.Box
}

// Bounds returns a box around the solid.
func (c *Combined) Bounds() space.Box { return c.Box }

// Contains reports whether x lies in the solid.
func (c *Combined) Contains(x []float64) bool {
	return c.Box.Contains(x) && c.Op.Contains(x, nil, c.A.Contains, c.B.Contains)
}

// Within reports whether a is certainly inside b.
func Within(a, b Solid) bool {
	c, ok := a.(*Combined)
	if ok {
		if c.Op == Difference {
			return Within(c.A, b)
		}
		return !c.Op.Apply(!Within(c.A, b), !Within(c.B, b))
	}
	switch b := b.(type) {
	case Box:
		return space.Within(a.Bounds(), b.Box)
	case *Round:
		inner, ok := a.(*Round)
		if ok {
			gap, _ := space.Point(inner.Ball.Center).Distances(b.Ball.Center)
			return gap+inner.Ball.Radius <= b.Ball.Radius
		}
		_, far := a.Bounds().Distances(b.Ball.Center)
		return far <= b.Ball.Radius
	case *Combined:
		if b.Op == Difference {
			return Within(a, b.A) && Apart(a, b.B)
		}
		return b.Op.Apply(Within(a, b.A), Within(a, b.B))
	}
	return false
}

// Apart reports whether a and b certainly share no volume.
func Apart(a, b Solid) bool {
	if Intersection.Bounds(a.Bounds(), b.Bounds()).Hollow() {
		return true
	}
	for _, pair := range [][2]Solid{{a, b}, {b, a}} {
		c, ok := pair[0].(*Combined)
		if ok {
			if c.Op == Difference {
				return Within(pair[1], c.B) || Apart(c.A, pair[1])
			}
			return !c.Op.Apply(!Apart(c.A, pair[1]), !Apart(c.B, pair[1]))
		}
	}
	_, ok := a.(*Round)
	if !ok {
		a, b = b, a
	}
	s, ok := a.(*Round)
	if !ok {
		return false
	}
	core, pad := b.Bounds(), 0.0
	t, ok := b.(*Round)
	if ok {
		core, pad = space.Point(t.Ball.Center), t.Ball.Radius
	}
	near, _ := core.Distances(s.Ball.Center)
	return near >= s.Ball.Radius+pad
}

// Walk keeps those boundary points of the operands that have the result on
// one side and not on the other.
func (c *Combined) Walk(w Walk) error {
	dim := len(c.Box.Min)
	delta, across, in, out := make([]float64, dim), make([]float64, dim), make([]float64, dim), make([]float64, dim)
	for k := range delta {
		delta[k] = 1e-10*c.Box.Span(k) + 64*c.Box.Ulp(k)
	}
	sub := w
	sub.Window = Intersection.Bounds(w.Window, c.Box).Grown(0.01, 64)
	for operand, s := range []Solid{c.A, c.B} {
		other := []Solid{c.B, c.A}[operand].Bounds().Grown(0.01, 1024)
		survivesAlone := c.Op.Apply(operand == 0, operand == 1)
		sub.Emit = func(x, n []float64) {
			if !sub.Window.Contains(x) {
				return
			}
			if !other.Contains(x) {
				if survivesAlone {
					w.Emit(x, n)
				}
				return
			}
			for k := range n {
				across[k] = n[k] * delta[k]
			}
			MakeUnit(across)
			// Look across the surface at several places around x. They
			// disagree only at an edge.
			votes, flip := 0, false
			for i := range diagonals(dim) {
				var along float64
				for k := range n {
					along += diagonal(i, k) * across[k]
				}
				for k := range n {
					mid := x[k] + 4*delta[k]*(diagonal(i, k)-along*across[k])
					in[k], out[k] = mid-delta[k]*across[k], mid+delta[k]*across[k]
				}
				a0, a1 := c.A.Contains(in), c.A.Contains(out)
				r0, r1 := c.Op.Apply(a0, c.B.Contains(in)), c.Op.Apply(a1, c.B.Contains(out))
				if r0 != r1 && (a0 != a1) == (operand == 0) { // a shared side is a's
					votes, flip = votes+1, r1
				}
			}
			if votes == 0 || votes < diagonals(dim) && w.Phase != 0 {
				return
			}
			if flip {
				for k := range n {
					n[k] = 0 - n[k]
				}
				_, round := s.(*Round)
				if round || !AlongAxis(n) {
					s.Bounds().Nudge(x, n, 4*quad.NudgeUlps)
				}
			}
			for ulps := 2.0; ulps < 1e3; ulps *= 2 {
				if c.Contains(x) {
					w.Emit(x, n)
					return
				}
				s.Bounds().Nudge(x, n, ulps)
			}
		}
		if err := s.Walk(sub); err != nil {
			return err
		}
	}
	return w.Err
}

// SignedDistance is negative inside a solid made of boxes and balls. Its size is at
// most the distance to the boundary.
func SignedDistance(s Solid, x []float64) float64 {
	switch s := s.(type) {
	case *Round:
		toCenter, _ := space.Point(s.Ball.Center).Distances(x)
		return toCenter - s.Ball.Radius
	case *Combined:
		a, b := SignedDistance(s.A, x), SignedDistance(s.B, x)
		switch s.Op {
		case Union:
			return min(a, b)
		case Intersection:
			return max(a, b)
		}
		return max(a, -b)
	}
	box, most := s.Bounds(), math.Inf(-1)
	for k, v := range x {
		most = max(most, box.Min[k]-v, v-box.Max[k])
	}
	return most
}
