package geom

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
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
	arcs   []arc
	solid  solid
}

// The codes of saved solids.
const (
	boxCode = 1 + iota
	ballCode
	firstOpCode
)

var opCodes = []setOp{opUnion, opIntersection, opDifference}

// Mask returns the mask of p.
func (p *Piece) Mask() Mask {
	box := p.Box()
	floats := slices.Concat([]float64{float64(len(box.Min))}, box.Min, box.Max)
	switch b := p.body.(type) {
	case *figure:
		for _, e := range slices.Concat(b.loops...) {
			if !b.full {
				floats = appendArc(floats, &e.arc, ulps2(b.of.box, 1))
			}
		}
	case *volume:
		if b.share != nil && !b.full {
			floats = appendSolid(floats, prune(b.share, margin(box)))
		}
	}
	m, err := ParseMask(floats)
	if err != nil {
		panic(err)
	}
	return m
}

func appendArc(floats []float64, c *arc, ulp vec2) []float64 {
	var series [2]chebSeries
	terms := 0
	for k := 0; k < 2 && c.path != nil; k++ {
		var value chebSeries
		for i := range value {
			p, _ := c.at((1 + chebCos[i]) / 2)
			value[i] = p[k] - c.a[k]
		}
		series[k] = value.coefficients()
		for j, v := range series[k] {
			if math.Abs(v) > ulp[k]/2 {
				terms = max(terms, j+1)
			}
		}
	}
	if terms <= 2 {
		terms = 0
	}
	floats = append(floats, float64(terms), c.a[0], c.a[1], c.b[0], c.b[1])
	return append(append(floats, series[0][:terms]...), series[1][:terms]...)
}

func appendSolid(floats []float64, s solid) []float64 {
	switch s := s.(type) {
	case *ballSolid:
		return append(append(append(floats, ballCode), s.ball.Center...), s.ball.Radius)
	case *combinedSolid:
		floats = append(floats, float64(firstOpCode+slices.Index(opCodes, s.op)))
		return appendSolid(appendSolid(floats, s.a), s.b)
	}
	return append(append(append(floats, boxCode), s.Bounds().Min...), s.Bounds().Max...)
}

// Floats returns the saved form of m, which must not be modified.
func (m Mask) Floats() []float64 { return m.floats }

// Dim returns the dimension of m.
func (m Mask) Dim() int { return len(m.box.Min) }

// ParseMask returns the mask with the given saved form, which it keeps.
func ParseMask(floats []float64) (Mask, error) {
	r := &maskReader{rest: floats, ok: !slices.ContainsFunc(floats, func(v float64) bool { return !num.Finite(v) })}
	dim := r.count(1, 3)
	m := Mask{floats: floats, box: r.box(dim)}
	for dim == 2 && r.ok && len(r.rest) > 0 {
		m.arcs = append(m.arcs, r.arc())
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

func (r *maskReader) arc() arc {
	terms := r.count(0, seriesDegree+1)
	a, b := vec2(r.take(2)), vec2(r.take(2))
	if terms == 0 {
		return arc{a: a, b: b}
	}
	var series [2]chebSeries
	copy(series[0][:], r.take(terms))
	copy(series[1][:], r.take(terms))
	return arc{a, b, seriesPath(a, series), -1, 1}
}

// seriesPath returns the path that adds two series to an origin.
func seriesPath(origin vec2, series [2]chebSeries) func(s float64) (p, v vec2) {
	return func(s float64) (p, v vec2) {
		p[0], v[0] = series[0].at(s)
		p[1], v[1] = series[1].at(s)
		return vec2{origin[0] + p[0], origin[1] + p[1]}, v
	}
}

func (r *maskReader) solid(depth int) solid {
	const deepest = 1 << 16 // so that corrupt input cannot exhaust the stack
	r.ok = r.ok && depth < deepest
	code := r.count(boxCode, firstOpCode+len(opCodes)-1)
	switch code {
	case boxCode:
		return boxSolid{r.box(3)}
	case ballCode:
		b := Ball{r.take(3), r.take(1)[0]}
		return &ballSolid{b, b.Bounds()}
	default:
		op, a, b := opCodes[code-firstOpCode], r.solid(depth+1), r.solid(depth+1)
		return &combinedSolid{op, a, b, op.Bounds(a.Bounds(), b.Bounds())}
	}
}

// Within returns the parts of p that lie in m, which may share boundary with it.
// They serve for Quadrature, and leave out what is thinner than rounding.
func (p *Piece) Within(ctx context.Context, m Mask) ([]*Piece, error) {
	box := opIntersection.Bounds(p.Box(), m.box)
	if box.Hollow() {
		return nil, nil
	}
	var bodies []body
	switch b := p.body.(type) {
	case *segment:
		bodies = []body{newSegment(box.Min[0], box.Max[0], cutEdge, cutEdge)}
	case *figure:
		arcs := m.arcs
		if arcs == nil {
			arcs = asOutline(boxSolid{m.box}).loops[0]
		}
		operands := []*outline{
			{loops: loopsOf(b.loops, false), box: b.of.box, inside: b.contains},
			{loops: [][]arc{arcs}, box: m.box, inside: func(x []float64) bool { return m.Distance(x) == 0 }},
		}
		sets, err := overlay(ctx, "cell", operands, opIntersection.label)
		if err != nil {
			return nil, err
		}
		bodies = b.of.assemble(slices.Concat(sets...))
	case *volume:
		s := b.solid
		if m.solid != nil {
			s = &combinedSolid{opIntersection, s, m.solid, margin(box)}
		}
		v := newVolume(s, box, b.region, nil)
		if v != nil {
			bodies = []body{v}
		}
	}
	return asPieces(bodies, p.material), nil
}

// Distance returns 0 if x is in the piece, and else about how far away it is. It
// does not allocate. In three dimensions it knows only the piece's box and its
// material.
func (m Mask) Distance(x []float64) float64 {
	toBox, _ := m.box.Distances(x)
	if m.solid != nil {
		return max(toBox, signedDistance(m.solid, x))
	}
	if m.arcs == nil {
		return toBox
	}
	p, in := vec2(x), false
	for i := 0; i < len(m.arcs) && toBox == 0; i++ {
		crosses, on := m.arcs[i].ray(p)
		if on {
			return 0
		}
		in = in != crosses
	}
	if in {
		return 0
	}
	least := math.Inf(1)
	for i := range m.arcs {
		least = m.arcs[i].distance(p, least)
	}
	return max(least, math.SmallestNonzeroFloat64)
}

// distance returns how far x is from c, or limit if that is less.
func (c *arc) distance(x vec2, limit float64) float64 {
	for k := range x {
		if x[k] < min(c.a[k], c.b[k])-limit || x[k] > max(c.a[k], c.b[k])+limit {
			return limit
		}
	}
	// Newton's method, from the nearest point of the chord.
	u, p, v := 0.0, c.a, c.b.minus(c.a)
	for range 6 {
		along := v.unit()
		step := ((x[0]-p[0])*along[0] + (x[1]-p[1])*along[1]) / v.length()
		if !num.Finite(step) {
			break
		}
		u = min(max(u+step, 0), 1)
		p, v = c.at(u)
		limit = min(limit, x.minus(p).length())
		if c.path == nil {
			break
		}
	}
	return min(limit, x.minus(c.a).length())
}

// signedDistance is negative inside a solid made of boxes and balls.
func signedDistance(s solid, x []float64) float64 {
	switch s := s.(type) {
	case *ballSolid:
		toCenter, _ := space.Point(s.ball.Center).Distances(x)
		return toCenter - s.ball.Radius
	case *combinedSolid:
		a, b := signedDistance(s.a, x), signedDistance(s.b, x)
		switch s.op {
		case opUnion:
			return min(a, b)
		case opIntersection:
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
