package plane

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/sample"
	"github.com/rbf/rbf/internal/num"
)

// PolygonContains reports whether x lies in the polygon or on its sides.
func PolygonContains(p [][2]float64, x [2]float64) bool {
	in, a := false, p[len(p)-1]
	for _, b := range p {
		crosses, on := rayHitsSegment(x, a, b)
		if on {
			return true
		}
		in, a = in != crosses, b
	}
	return in
}

func segmentLoop(p [][2]float64) []arc {
	loop := make([]arc, 0, len(p))
	for i, a := range p {
		b := p[(i+1)%len(p)]
		if a != b {
			loop = append(loop, arc{a: a, b: b})
		}
	}
	return loop
}

// Polygon checks a polygon, whose sides may touch but not cross.
func Polygon(ctx context.Context, p [][2]float64) (*Outline, error) {
	for i, v := range p {
		if !num.Finite(v[0]) || !num.Finite(v[1]) {
			return nil, errs.Errorf(errs.Invalid, "Polygon[%d] is %v; vertices must be finite", i, v)
		}
	}
	// Vertices that differ only by rounding are one, as when the last is
	// computed from cos 2π.
	near := ulps2(arcBounds(segmentLoop(p)), 4*arcSlack)
	same := func(a, b [2]float64) bool { return math.Abs(a[0]-b[0]) <= near[0] && math.Abs(a[1]-b[1]) <= near[1] }
	p = slices.CompactFunc(slices.Clone(p), same)
	for len(p) > 1 && same(p[0], p[len(p)-1]) {
		p = p[:len(p)-1]
	}
	if len(p) < 3 {
		return nil, errs.Errorf(errs.Invalid, "Polygon has %d distinct vertices; it needs 3", len(p))
	}
	sides := segmentLoop(p)
	e := sample.NewWorkLimit(ctx, "checking the Polygon for crossings", 1<<26)
	touches := map[int][]vec2{} // the vertices that lie on each side, besides its own
	tol, err := selfContacts(e, "Polygon", sides, func(i, j int, tol vec2) (touch bool) {
		for _, pair := range [][2]int{{i, j}, {j, i}} {
			c, d := &sides[pair[0]], &sides[pair[1]]
			for _, v := range []vec2{d.a, d.b} {
				scaled := arc{b: c.b.minus(c.a).over(tol)}
				if scaled.distance(v.minus(c.a).over(tol), math.Inf(1)) <= 3 {
					touches[pair[0]] = append(touches[pair[0]], v)
					touch = true
				}
			}
		}
		return touch
	})
	if err != nil {
		return nil, err
	}
	if len(touches) == 0 {
		return simpleOutline("Polygon", sides, tol)
	}
	return touchingOutline(e, sides, touches, tol)
}

// touchingOutline returns the outline of a polygon that touches itself. Sides that
// run back along each other, as in a spike or a keyhole, cancel.
func touchingOutline(e *sample.WorkLimit, sides []arc, touches map[int][]vec2, tol vec2) (*Outline, error) {
	// Vertices that touch each other become the first of them.
	merged := map[vec2]vec2{}
	resolve := func(v vec2) vec2 {
		for to, ok := merged[v]; ok; to, ok = merged[v] {
			v = to
		}
		return v
	}
	for i := range sides {
		for _, v := range touches[i] {
			for _, end := range []vec2{sides[i].a, sides[i].b} {
				if v.minus(end).over(tol).length() <= 6 && resolve(v) != resolve(end) {
					merged[resolve(v)] = resolve(end)
				}
			}
		}
	}
	var ring [][2]float64
	for i, c := range sides {
		along := func(v vec2) float64 { return v.minus(c.a).over(tol).length() }
		slices.SortFunc(touches[i], func(v, w vec2) int { return cmp.Compare(along(v), along(w)) })
		ring = append(ring, resolve(c.a))
		for _, v := range touches[i] {
			ring = append(ring, resolve(v))
		}
	}
	sides = segmentLoop(ring)
	if len(sides) > 0 && winding(sides, tol) < 0 {
		reverse(sides)
	}
	count := map[[2]vec2]int{}
	for _, c := range sides {
		count[[2]vec2{c.a, c.b}]++
		count[[2]vec2{c.b, c.a}]--
	}
	var edges []edge
	for _, c := range sides {
		switch count[[2]vec2{c.a, c.b}] {
		case 1:
			count[[2]vec2{c.a, c.b}] = 0
			edges = append(edges, edge{arc: c, kind: outerEdge})
		case 2:
			return nil, crossingError("Polygon", c.a)
		}
	}
	loops, err := join(e, "Polygon", edges, tol)
	if err != nil {
		return nil, err
	}
	// Sides cross at a vertex if and only if some have the inside on their right.
	inside := parityTest(loopsOf([][]edge{edges}, true))
	for _, c := range edges {
		p, _ := c.at(0.5)
		v := c.b.minus(c.a).over(tol).unit()
		if !inside([]float64{p[0] - v[1]*tol[0]/4, p[1] + v[0]*tol[1]/4}) {
			return nil, crossingError("Polygon", c.a)
		}
	}
	if len(loops) == 0 {
		return nil, errs.Errorf(errs.Invalid, "Polygon encloses no area")
	}
	arcs := loopsOf(loops, false)
	return &Outline{loops: arcs, box: arcBounds(slices.Concat(arcs...)), inside: parityTest(arcs)}, nil
}

// loopsOf returns the arcs of each loop, or if asked of each unbroken run in it.
func loopsOf(loops [][]edge, runs bool) [][]arc {
	var all [][]arc
	for _, loop := range loops {
		for i := range loop {
			if i == 0 || runs && loop[i-1].b != loop[i].a {
				all = append(all, nil)
			}
			all[len(all)-1] = append(all[len(all)-1], loop[i].arc)
		}
	}
	return all
}
