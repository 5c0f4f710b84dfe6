package geom

import (
	"math/cmplx"
	"slices"

	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/geom/plane"
	"github.com/rbf/rbf/internal/geom/trace"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// A Shape is a closed, bounded set of points with an interior. Those of this
// package are known exactly, and any other only through Contains.
type Shape interface {
	// Bounds returns a box that encloses the shape. It need not be tight.
	Bounds() space.Box

	// Contains reports whether x is in the shape or on its boundary.
	Contains(x []float64) bool
}

// Interval is the one-dimensional domain [Min, Max].
type Interval struct{ Min, Max float64 }

// Bounds returns the interval as a box.
func (v Interval) Bounds() space.Box { return space.Box{Min: []float64{v.Min}, Max: []float64{v.Max}} }

// Contains reports whether x has one coordinate, which lies in the interval.
func (v Interval) Contains(x []float64) bool { return len(x) == 1 && v.Min <= x[0] && x[0] <= v.Max }

// Box is a space.Box as a Shape.
type Box space.Box

// Bounds returns a copy of b.
func (b Box) Bounds() space.Box { return space.Box(b).Clone() }

// Contains reports whether x has the box's dimension and lies in it.
func (b Box) Contains(x []float64) bool { return space.Box(b).Contains(x) }

// Ball is the set of points within Radius of Center, in any dimension.
type Ball = csg.Ball

// Polygon is the part of the plane enclosed by its vertices, as rbf.Polygon describes.
type Polygon [][2]float64

// Bounds returns the smallest box around the polygon.
func (p Polygon) Bounds() space.Box {
	box := space.Empty(2)
	for _, v := range p {
		box.Include(v[:])
	}
	return box
}

// Contains reports whether x has two coordinates and lies in the polygon.
func (p Polygon) Contains(x []float64) bool {
	return len(x) == 2 && len(p) >= 3 && plane.PolygonContains(p, [2]float64(x))
}

// Curve is the part of the plane enclosed by a closed curve, traced once in
// either direction as t goes from 0 to 2π. It may have corners and any speed,
// but must not cross itself.
type Curve func(t float64) (x, y float64)

// FourierCurve returns the curve x + iy = Σ coef[j]·exp(i(j−m)t), where
// m = len(coef)/2. The frequencies ascend, with the constant term at coef[m].
func FourierCurve(coef []complex128) Curve {
	coef = slices.Clone(coef)
	m := len(coef) / 2
	return func(t float64) (x, y float64) {
		w := cmplx.Rect(1, t)
		var up, down complex128
		for j := len(coef) - 1; j >= m; j-- {
			up = up*w + coef[j]
		}
		for _, c := range coef[:m] {
			down = (down + c) * cmplx.Conj(w)
		}
		return real(up + down), imag(up + down)
	}
}

// Bounds returns the smallest box around the curve, to rounding, or the zero
// Box if the curve is not closed and finite.
func (c Curve) Bounds() space.Box {
	box, err := trace.CurveBounds(c)
	if err != nil {
		return space.Box{}
	}
	return box
}

// Contains reports whether x has two coordinates and lies within the curve.
// It evaluates the curve about a hundred times, and more often close to x, so
// it can overlook a spike traced in less than a hundredth of the period.
func (c Curve) Contains(x []float64) bool {
	return c != nil && len(x) == 2 && num.Finite(x[0]) && num.Finite(x[1]) && trace.CurveContains(c, [2]float64(x))
}

// LevelSet returns the points of bounds at which f(x) ≤ 0, in any dimension.
// The bounds may be loose, or may cut the set. A NaN from f is an error.
//
// The set is found by sampling, so parts and holes narrower than about 1/500
// of the bounds in two dimensions, or 1/60 in three, can be overlooked.
func LevelSet(bounds Box, f func(x []float64) float64) Shape {
	return &levelSet{bounds.Bounds(), f}
}

type levelSet struct {
	box space.Box
	f   func(x []float64) float64
}

func (l *levelSet) Bounds() space.Box { return l.box.Clone() }

func (l *levelSet) Contains(x []float64) bool {
	return l.f != nil && l.box.Contains(x) && l.f(slices.Clone(x)) <= 0
}

// Union returns the points that are in a, in b or in both.
func Union(a, b Shape) Shape { return &combination{csg.Union, a, b} }

// Intersection returns the points that are in both a and b.
func Intersection(a, b Shape) Shape { return &combination{csg.Intersection, a, b} }

// Difference returns a with b cut out. The cut belongs to the result, which is
// closed; a side that a and b share, with nothing left behind it, does not.
func Difference(a, b Shape) Shape { return &combination{csg.Difference, a, b} }

type combination struct {
	op   csg.Op
	a, b Shape
}

func (c *combination) Bounds() space.Box {
	if c.a == nil || c.b == nil {
		return space.Box{}
	}
	return c.op.Bounds(c.a.Bounds(), c.b.Bounds())
}

func (c *combination) Contains(x []float64) bool {
	if c.a == nil || c.b == nil {
		return false
	}
	buf := make([]float64, 2*len(x))
	arg := buf[len(x):] // the operands may overwrite it
	return c.op.Contains(x, buf[:len(x)],
		func(x []float64) bool { copy(arg, x); return c.a.Contains(arg) },
		func(x []float64) bool { copy(arg, x); return c.b.Contains(arg) })
}
