package rbf

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// A Domain is a closed, bounded set of points with an interior.
//
// The package's own domains are known exactly. Any other type, including one
// that embeds them, is known only through Contains, and is searched like a
// [LevelSet].
type Domain interface {
	// Bounds returns a box that encloses the domain. It need not be tight.
	Bounds() Box

	// Contains reports whether x is in the domain or on its boundary.
	Contains(x []float64) bool
}

// Interval is the one-dimensional domain [Min, Max].
type Interval struct{ Min, Max float64 }

// Bounds returns the interval as a box.
func (v Interval) Bounds() Box { return Box(geom.Interval(v).Bounds()) }

// Contains reports whether x has one coordinate, which lies in the interval.
func (v Interval) Contains(x []float64) bool { return geom.Interval(v).Contains(x) }

// Box is the set of points with Min[k] ≤ x[k] ≤ Max[k] on every axis k.
type Box struct{ Min, Max []float64 }

// Bounds returns a copy of b.
func (b Box) Bounds() Box { return Box(geom.Box(b).Bounds()) }

// Contains reports whether x has the box's dimension and lies in it.
func (b Box) Contains(x []float64) bool { return geom.Box(b).Contains(x) }

// Ball is the set of points within Radius of Center, in any dimension.
type Ball struct {
	Center []float64
	Radius float64
}

// Bounds returns the smallest box around the ball.
func (b Ball) Bounds() Box { return Box(geom.Ball(b).Bounds()) }

// Contains reports whether x has the ball's dimension and lies in it.
func (b Ball) Contains(x []float64) bool { return geom.Ball(b).Contains(x) }

// Polygon is the part of the plane enclosed by its vertices, which may run in
// either direction. The first vertex may be repeated at the end.
//
// Its sides may touch. Where they run back along each other, as in a spike or on
// the way to a hole, they are no boundary: give a crack some width, such as 1e-12
// of the polygon's at its mouth, and a pointed tip.
//
// They may cross only in tiny loops, as those of maps do by accident. A loop that
// runs backward is left out, and one that is enclosed twice counts once. If such
// loops have over 1e-4 of the area, the error is [ErrInvalid] and names the place.
type Polygon [][2]float64

// Bounds returns the smallest box around the polygon.
func (p Polygon) Bounds() Box { return Box(geom.Polygon(p).Bounds()) }

// Contains reports whether x has two coordinates and lies in the polygon.
func (p Polygon) Contains(x []float64) bool { return geom.Polygon(p).Contains(x) }

// Curve is the part of the plane enclosed by a closed curve, traced once in
// either direction as t goes from 0 to 2π. It may have corners and any speed,
// but must not cross itself.
type Curve func(t float64) (x, y float64)

// FourierCurve returns the curve x + iy = Σ coef[j]·exp(i(j−m)t), where
// m = len(coef)/2. The frequencies ascend, with the constant term at coef[m].
func FourierCurve(coef []complex128) Curve { return Curve(geom.FourierCurve(coef)) }

// Bounds returns the smallest box around the curve, to rounding, or the zero
// Box if the curve is not closed and finite.
func (c Curve) Bounds() Box { return Box(geom.Curve(c).Bounds()) }

// Contains reports whether x has two coordinates and lies within the curve.
// It evaluates the curve about a hundred times, and more often close to x, so
// it can overlook a spike traced in less than a hundredth of the period.
func (c Curve) Contains(x []float64) bool { return geom.Curve(c).Contains(x) }

// LevelSet returns the points of bounds at which f(x) ≤ 0, in any dimension.
// The bounds may be loose, or may cut the set. A NaN from f is an error.
//
// The set is found by sampling, so parts and holes narrower than about 1/500
// of the bounds in two dimensions, or 1/60 in three, can be overlooked.
func LevelSet(bounds Box, f func(x []float64) float64) Domain {
	return &levelSet{geom.LevelSet(geom.Box(bounds), f)}
}

type levelSet struct{ shape geom.Shape }

func (l *levelSet) Bounds() Box               { return Box(l.shape.Bounds()) }
func (l *levelSet) Contains(x []float64) bool { return l.shape.Contains(x) }

// Union returns the points that are in a, in b or in both.
func Union(a, b Domain) Domain { return &combination{geom.Union, a, b} }

// Intersection returns the points that are in both a and b.
func Intersection(a, b Domain) Domain { return &combination{geom.Intersection, a, b} }

// Difference returns a with b cut out. The cut belongs to the result, which is
// closed; a side that a and b share, with nothing left behind it, does not.
func Difference(a, b Domain) Domain { return &combination{geom.Difference, a, b} }

type combination struct {
	op   func(a, b geom.Shape) geom.Shape
	a, b Domain
}

func (c *combination) Bounds() Box               { return Box(shapeOf(c).Bounds()) }
func (c *combination) Contains(x []float64) bool { return shapeOf(c).Contains(x) }

// A userShape is a Domain of the user's own type.
type userShape struct{ Domain }

func (u userShape) Bounds() space.Box { return space.Box(u.Domain.Bounds()) }
func (u userShape) String() string    { return fmt.Sprintf("%T", u.Domain) }

// newRegion validates d and copies what it needs of it.
func newRegion(ctx context.Context, d Domain) (*geom.Region, error) { return geom.New(ctx, shapeOf(d)) }

// shapeOf switches on concrete types, because a method would be inherited by
// a user's type that embeds ours and overrides Contains.
func shapeOf(d Domain) geom.Shape {
	if isNil(d) {
		return nil
	}
	switch d := d.(type) {
	case *Interval, *Box, *Ball, *Polygon, *Curve:
		return shapeOf(reflect.ValueOf(d).Elem().Interface().(Domain))
	case Interval:
		return geom.Interval(d)
	case Box:
		return geom.Box(d)
	case Ball:
		return geom.Ball(d)
	case Polygon:
		return geom.Polygon(d)
	case Curve:
		return geom.Curve(d)
	case *levelSet:
		return d.shape
	case *materials:
		return shapeOf(d.Domain)
	case *combination:
		return d.op(shapeOf(d.a), shapeOf(d.b))
	}
	return userShape{d}
}

// isNil reports whether v is nil, or holds a nil pointer or function.
func isNil(v any) bool {
	r := reflect.ValueOf(v)
	return v == nil || (r.Kind() == reflect.Pointer || r.Kind() == reflect.Func) && r.IsNil()
}

// A Grid holds values for a picture: those at the centers of n×n pixels, and
// NaN outside a domain. It implements GridXYZ of gonum.org/v1/plot/plotter:
//
//	g, err := rbf.NewGrid(domain, 300, m.Eval)
//	p.Add(plotter.NewHeatMap(g, colors), plotter.NewContour(g.Filled(), levels, nil))
type Grid struct {
	x, y []float64
	z    []float64 // row after row
}

// maxGridSide keeps a Grid's values within 512 MiB.
const maxGridSide = 1 << 13

// NewGrid divides the box around the 2-D domain d into n×n pixels, for n from
// 2 to 8,192, and calls f at the centers of those in d. The function is usually
// [Model.Eval]. For a model of data, [Model.Bounds] serves as d.
//
// An infinite value, such as the logarithm of an error that is 0, is replaced by
// the lowest or highest finite one.
func NewGrid(d Domain, n int, f func(x []float64) float64) (*Grid, error) {
	switch {
	case f == nil:
		return nil, errs.Errorf(ErrInvalid, "f is nil")
	case n < 2 || n > maxGridSide:
		return nil, errs.Errorf(ErrInvalid, "a Grid has 2 to %d pixels on a side, not %d", maxGridSide, n)
	}
	region, err := newRegion(context.Background(), d)
	if err != nil {
		return nil, err
	}
	box := region.Bounds()
	if len(box.Min) != 2 {
		return nil, errs.Errorf(ErrInvalid, "a Grid needs a domain in 2 dimensions, not %d", len(box.Min))
	}
	centers := func(k int) []float64 {
		half := box.Span(k) / float64(2*n)
		return floats.Span(make([]float64, n), box.Min[k]+half, box.Max[k]-half)
	}
	g := &Grid{x: centers(0), y: centers(1), z: make([]float64, n*n)}
	x := make([]float64, 2)
	for i := range g.z {
		x[0], x[1] = g.x[i%n], g.y[i/n]
		g.z[i] = math.NaN()
		if region.Contains(x) {
			g.z[i] = f(x)
		}
	}
	low, high := g.limits()
	switch {
	case region.Err() != nil:
		return nil, region.Err()
	case low > high: // gonum/plot would panic
		return nil, errs.Errorf(ErrInvalid,
			"none of %d×%d pixels has a value: f is NaN or infinite, or the domain too thin", n, n)
	}
	for i, z := range g.z {
		g.z[i] = min(max(z, low), high) // NaN stays
	}
	return g, nil
}

// limits returns the lowest and highest finite values.
func (g *Grid) limits() (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, z := range g.z {
		if num.Finite(z) {
			low, high = min(low, z), max(high, z)
		}
	}
	return low, high
}

// Dims returns the numbers of columns and rows.
func (g *Grid) Dims() (c, r int) { return len(g.x), len(g.y) }

// X returns the first coordinate of column c. Columns ascend.
func (g *Grid) X(c int) float64 { return g.x[c] }

// Y returns the second coordinate of row r. Rows ascend.
func (g *Grid) Y(r int) float64 { return g.y[r] }

// Z returns the value at column c and row r.
func (g *Grid) Z(c, r int) float64 { return g.z[r*len(g.x):][:len(g.x)][c] }

// Filled returns a copy of g for contours, with a value below all others in
// place of NaN. Contours that reach the boundary then follow it. Given NaN,
// plotter.Contour is slow and draws a ragged fringe.
func (g *Grid) Filled() *Grid {
	low, high := g.limits()
	outside := max(low-cmp.Or(high-low, math.Abs(low), 1), -math.MaxFloat64)
	filled := &Grid{x: g.x, y: g.y, z: slices.Clone(g.z)}
	for i, z := range g.z {
		if math.IsNaN(z) {
			filled.z[i] = outside
		}
	}
	return filled
}
