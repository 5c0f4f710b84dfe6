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

// PolygonContains reports whether x lies on the polygon's sides, or they wind around
// it in the direction in which they enclose the most.
func PolygonContains(p [][2]float64, x [2]float64) bool {
	winding, a := 0.0, p[len(p)-1]
	for _, b := range p {
		crosses, on := rayHitsSegment(x, a, b)
		if on {
			return true
		}
		if crosses {
			winding += math.Copysign(1, b[1]-a[1])
		}
		a = b
	}
	if winding == 0 {
		return false
	}
	var area float64
	for i := 2; i < len(p); i++ {
		area += vec2(p[i-1]).minus(p[0]).cross(vec2(p[i]).minus(p[0]))
	}
	return !(winding*area < 0)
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

// Polygon checks a polygon, whose sides may touch, and cross in tiny loops.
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
	contacts := map[int][]vec2{} // the points at which other sides touch or cross each
	crossings := 0
	tol, err := selfContacts(e, "Polygon", sides, func(i, j int, p, tol vec2) bool {
		touch := false
		for _, pair := range [][2]int{{i, j}, {j, i}} {
			c, d := &sides[pair[0]], &sides[pair[1]]
			for _, v := range []vec2{d.a, d.b} {
				scaled := arc{b: c.b.minus(c.a).over(tol)}
				if scaled.distance(v.minus(c.a).over(tol), math.Inf(1)) <= 3 {
					contacts[pair[0]] = append(contacts[pair[0]], v)
					touch = true
				}
			}
		}
		if touch {
			return true
		}
		for k := range p {
			if sides[j].level(k) { // it stays so
				p[k] = sides[j].a[k]
			}
		}
		contacts[i], contacts[j] = append(contacts[i], p), append(contacts[j], p)
		crossings++
		return crossings <= len(sides) // a scribble has far more, and is refused at once
	})
	if err != nil {
		return nil, err
	}
	if len(contacts) == 0 {
		return simpleOutline("Polygon", sides, tol)
	}
	return untangle(e, divideSides(sides, contacts, tol), tol)
}

// divideSides returns the loop with a vertex at each contact. Those that lie within
// rounding of each other become one.
func divideSides(sides []arc, contacts map[int][]vec2, tol vec2) []arc {
	var ring [][2]float64
	for i, c := range sides {
		along := func(v vec2) float64 { return v.minus(c.a).over(tol).length() }
		slices.SortFunc(contacts[i], func(v, w vec2) int { return cmp.Compare(along(v), along(w)) })
		ring = append(ring, c.a)
		for _, v := range contacts[i] {
			ring = append(ring, v)
		}
	}
	merged := map[vec2]vec2{}
	resolve := func(v vec2) vec2 {
		for to, ok := merged[v]; ok; to, ok = merged[v] {
			v = to
		}
		return v
	}
	for i, v := range ring {
		w := vec2(ring[(i+1)%len(ring)])
		if w.minus(v).over(tol).length() <= 6 && resolve(v) != resolve(w) { // twice the distance of a touch
			merged[resolve(w)] = resolve(v)
		}
	}
	for i, v := range ring {
		ring[i] = resolve(v)
	}
	return segmentLoop(ring)
}

// strayShare is the most of its area that a polygon may enclose backward or twice. Public
// outlines whose sides cross by accident have under 3e-6; a drawing that is wrong has some hundredths.
const strayShare = 1e-4

// untangle returns the outline of the points that a loop winds around, in the direction in which
// it encloses the most. Its sides meet only at vertices. Those that run back along each other,
// as in a spike or a keyhole, cancel.
func untangle(e *sample.WorkLimit, sides []arc, tol vec2) (*Outline, error) {
	if len(sides) == 0 {
		return nil, errNoArea("Polygon")
	}
	if winding(sides, tol) < 0 {
		reverse(sides)
	}
	count, visits := map[[2]vec2]int{}, map[vec2]int{}
	for _, c := range sides {
		count[[2]vec2{c.a, c.b}]++
		count[[2]vec2{c.b, c.a}]--
		visits[c.a]++
	}
	ring := newForest([][]arc{sides})
	stray := func(winding int) float64 { return float64(max(-winding, winding-1)) }
	var edges []edge
	var area, strayArea, length, longest float64 // the lengths are of runs around what is stray
	var contact, worst vec2
	strayAt := map[vec2]bool{}
	for i := 0; i < len(sides) && e.Spend(1); i++ {
		c := sides[i]
		if visits[c.a] > 1 || i == 0 {
			contact, length = c.a, 0
		}
		times := count[[2]vec2{c.a, c.b}]
		if times <= 0 {
			continue
		}
		count[[2]vec2{c.a, c.b}] = 0
		p, _ := c.at(0.5)
		v := c.b.minus(c.a).over(tol).unit()
		left, _ := ring.winding(vec2{p[0] - v[1]*tol[0]/4, p[1] + v[0]*tol[1]/4})
		right, swept := left-times, c.a.minus(sides[0].a).cross(c.b.minus(sides[0].a))/2
		if left > 0 && right <= 0 {
			edges, area = append(edges, edge{arc: c, kind: outerEdge}), area+swept
		}
		if stray(left)+stray(right) > 0 {
			strayArea += (stray(left) - stray(right)) * swept
			strayAt[c.a], strayAt[c.b] = true, true
			length += c.b.minus(c.a).over(tol).length()
			if visits[contact] < 2 && visits[c.b] > 1 {
				contact = c.b
			}
			if length > longest && visits[contact] > 1 {
				longest, worst = length, contact
			}
		}
	}
	if e.Err == nil && longest > 0 && !(strayArea <= strayShare*area) {
		return nil, errs.Errorf(errs.Invalid, "Polygon crosses itself at %.6g: %.2g%% of its area is enclosed backward or twice",
			worst, 100*min(strayArea/area, 1))
	}
	loops, err := join(e, "Polygon", edges, tol)
	if err = cmp.Or(e.Err, err); err != nil {
		return nil, err
	}
	// Beyond a second twist the loop runs the right way again, around a speck.
	loops = slices.DeleteFunc(loops, func(loop []edge) bool {
		size := signedArea(loop)
		return 0 < size && size <= strayShare*area && slices.ContainsFunc(loop, func(c edge) bool { return strayAt[c.a] })
	})
	if len(loops) == 0 {
		return nil, errNoArea("Polygon")
	}
	arcs := loopsOf(loops)
	return &Outline{loops: arcs, box: arcBounds(slices.Concat(arcs...)), inside: newForest(arcs).contains}, nil
}

// loopsOf returns the arcs of each loop.
func loopsOf(loops [][]edge) [][]arc {
	all := make([][]arc, len(loops))
	for i, loop := range loops {
		all[i] = arcsOf(loop)
	}
	return all
}
