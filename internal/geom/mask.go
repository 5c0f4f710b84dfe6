package geom

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/geom/plane"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// A Mask tells a piece from others whose boxes overlap its own. It needs none of
// the user's functions, is safe for concurrent use, and can be saved.
//
// Its saved form is a list of numbers: the dimension, the lower and upper
// corners of the box, and then nothing if the box tells all.
//
// In two dimensions the edges of the outline follow, each monotone along both
// axes: a count m, the start a and the end, then m Chebyshev coefficients of
// x − a[0] and m of y − a[1] over [−1,1]. A segment has m = 0.
//
// In three dimensions a solid follows, in prefix form: 1 and the corners of a
// box; 2, the center and the radius of a ball; or 3, 4 or 5 and the two operands
// of a union, an intersection or a difference.
type Mask struct {
	floats []float64
	box    space.Box
	edges  *plane.Mask
	solid  csg.Solid
}

// The codes of saved solids.
const (
	boxCode = 1 + iota
	ballCode
	firstOpCode
)

var opCodes = []csg.Op{csg.Union, csg.Intersection, csg.Difference}

// Mask returns the mask of p.
func (p *Piece) Mask() Mask {
	box := p.Box()
	floats := slices.Concat([]float64{float64(len(box.Min))}, box.Min, box.Max)
	switch b := p.body.(type) {
	case figure:
		if !b.Whole() {
			floats = b.AppendMask(floats)
		}
	case chunk:
		s := b.Material()
		if s != nil {
			floats = appendSolid(floats, s)
		}
	}
	m, err := ParseMask(floats)
	if err != nil {
		panic(err)
	}
	return m
}

func appendSolid(floats []float64, s csg.Solid) []float64 {
	switch s := s.(type) {
	case *csg.Round:
		return append(append(append(floats, ballCode), s.Ball.Center...), s.Ball.Radius)
	case *csg.Combined:
		floats = append(floats, float64(firstOpCode+slices.Index(opCodes, s.Op)))
		return appendSolid(appendSolid(floats, s.A), s.B)
	}
	return append(append(append(floats, boxCode), s.Bounds().Min...), s.Bounds().Max...)
}

// Floats returns the saved form of m, which must not be modified.
func (m Mask) Floats() []float64 { return m.floats }

// Dim returns the dimension of m.
func (m Mask) Dim() int { return len(m.box.Min) }

// ParseMask returns the mask with the given saved form, which it keeps.
func ParseMask(floats []float64) (Mask, error) {
	r := &maskReader{rest: floats, ok: num.IndexNotFinite(floats) < 0}
	dim := r.count(1, 3)
	m := Mask{floats: floats, box: r.box(dim)}
	if dim == 2 && r.ok && len(r.rest) > 0 {
		m.edges, r.ok = plane.ParseMask(r.take(len(r.rest)))
	}
	if dim == 3 && len(r.rest) > 0 {
		m.solid = r.solid(0)
	}
	if !r.ok || len(r.rest) > 0 {
		return Mask{}, errs.Errorf(errs.Invalid, "the outline of a cell is corrupt")
	}
	return m, nil
}

// A maskReader returns zeros once it has failed.
type maskReader struct {
	rest []float64
	ok   bool
}

func (r *maskReader) take(n int) []float64 {
	r.ok = r.ok && n <= len(r.rest)
	if !r.ok {
		return make([]float64, n)
	}
	taken := r.rest[:n:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *maskReader) count(least, most int) int {
	v := r.take(1)[0]
	r.ok = r.ok && v == math.Floor(v) && float64(least) <= v && v <= float64(most)
	if !r.ok {
		return least
	}
	return int(v)
}

func (r *maskReader) box(dim int) space.Box {
	box := space.Box{Min: r.take(dim), Max: r.take(dim)}
	r.ok = r.ok && !box.Hollow()
	return box
}

func (r *maskReader) solid(depth int) csg.Solid {
	const deepest = 1 << 16 // so that corrupt input cannot exhaust the stack
	r.ok = r.ok && depth < deepest
	code := r.count(boxCode, firstOpCode+len(opCodes)-1)
	switch code {
	case boxCode:
		return csg.Box{Box: r.box(3)}
	case ballCode:
		b := Ball{Center: r.take(3), Radius: r.take(1)[0]}
		return &csg.Round{Ball: b, Box: b.Bounds()}
	default:
		op, a, b := opCodes[code-firstOpCode], r.solid(depth+1), r.solid(depth+1)
		return &csg.Combined{Op: op, A: a, B: b, Box: op.Bounds(a.Bounds(), b.Bounds())}
	}
}

// Within returns the parts of p that lie in m, which may share boundary with it.
// They serve for Quadrature, and leave out what is thinner than rounding.
func (p *Piece) Within(ctx context.Context, m Mask) ([]*Piece, error) {
	box := csg.Intersection.Bounds(p.Box(), m.box)
	if box.Hollow() {
		return nil, nil
	}
	var bodies []body
	switch b := p.body.(type) {
	case *segment:
		bodies = []body{newSegment(box.Min[0], box.Max[0], cutEdge, cutEdge)}
	case figure:
		o := outline.Rectangle(m.box)
		if m.edges != nil {
			o = m.edges.Outline()
		}
		figures, err := b.Within(ctx, o)
		if err != nil {
			return nil, err
		}
		bodies = asBodies(figures)
	case chunk:
		bodies = asChunks(b.Within(box, m.solid))
	}
	return asPieces(bodies, p.material), nil
}

// Distance returns 0 if x is in the piece, and else about how far away it is. It
// does not allocate. In three dimensions it knows only the piece's box and its
// material.
func (m Mask) Distance(x []float64) float64 {
	if m.edges != nil {
		return m.edges.Distance(x)
	}
	toBox, _ := m.box.Distances(x)
	if m.solid != nil {
		return max(toBox, csg.SignedDistance(m.solid, x))
	}
	return toBox
}
