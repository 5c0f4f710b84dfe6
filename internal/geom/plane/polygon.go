package plane

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/quad"
)

// PolygonContains reports whether x lies on the polygon's sides, or they wind around
// it in the direction in which they enclose the most.
func PolygonContains(p [][2]float64, x [2]float64) bool {
	winding, a := 0.0, p[len(p)-1]
	for _, b := range p {
		crosses, on := outline.RayHitsSegment(x, a, b)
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
		area += outline.Vec(p[i-1]).Minus(p[0]).Cross(outline.Vec(p[i]).Minus(p[0]))
	}
	return !(winding*area < 0)
}

// Polygon checks a polygon, whose sides may touch, and cross in tiny loops.
func Polygon(ctx context.Context, p [][2]float64) (*outline.Outline, error) {
	for i, v := range p {
		if !num.Finite(v[0]) || !num.Finite(v[1]) {
			return nil, errs.Errorf(errs.Invalid, "Polygon[%d] is %v; vertices must be finite", i, v)
		}
	}
	// Vertices that differ only by rounding are one, as when the last is
	// computed from cos 2π.
	near := outline.Ulps(outline.Bounds(outline.SegmentLoop(p)), 4*outline.Slack)
	same := func(a, b [2]float64) bool { return math.Abs(a[0]-b[0]) <= near[0] && math.Abs(a[1]-b[1]) <= near[1] }
	p = slices.CompactFunc(slices.Clone(p), same)
	for len(p) > 1 && same(p[0], p[len(p)-1]) {
		p = p[:len(p)-1]
	}
	if len(p) < 3 {
		return nil, errs.Errorf(errs.Invalid, "Polygon has %d distinct vertices; it needs 3", len(p))
	}
	sides := outline.SegmentLoop(p)
	e := quad.NewWorkLimit(ctx, "checking the Polygon for crossings", 1<<26)
	contacts := map[int][]outline.Vec{} // the points at which other sides touch or cross each
	crossings := 0
	tol, err := outline.SelfContacts(e, "Polygon", sides, func(i, j int, p, tol outline.Vec) bool {
		touch := false
		for _, pair := range [][2]int{{i, j}, {j, i}} {
			c, d := &sides[pair[0]], &sides[pair[1]]
			for _, v := range []outline.Vec{d.A, d.B} {
				scaled := outline.Arc{B: c.B.Minus(c.A).Over(tol)}
				if scaled.Distance(v.Minus(c.A).Over(tol), math.Inf(1)) <= 3 {
					contacts[pair[0]] = append(contacts[pair[0]], v)
					touch = true
				}
			}
		}
		if touch {
			return true
		}
		for k := range p {
			if sides[j].Level(k) { // it stays so
				p[k] = sides[j].A[k]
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
		return outline.Simple("Polygon", sides, tol)
	}
	return untangle(e, divideSides(sides, contacts, tol), tol)
}

// divideSides returns the loop with a vertex at each contact. Those that lie within
// rounding of each other become one.
func divideSides(sides []outline.Arc, contacts map[int][]outline.Vec, tol outline.Vec) []outline.Arc {
	var ring [][2]float64
	for i, c := range sides {
		along := func(v outline.Vec) float64 { return v.Minus(c.A).Over(tol).Length() }
		slices.SortFunc(contacts[i], func(v, w outline.Vec) int { return cmp.Compare(along(v), along(w)) })
		ring = append(ring, c.A)
		for _, v := range contacts[i] {
			ring = append(ring, v)
		}
	}
	same := merger{}
	for i, v := range ring {
		w := outline.Vec(ring[(i+1)%len(ring)])
		if w.Minus(v).Over(tol).Length() <= 6 { // twice the distance of a touch
			same.merge(v, w)
		}
	}
	for i, v := range ring {
		ring[i] = same.find(v)
	}
	return outline.SegmentLoop(ring)
}

// strayShare is the most of its area that a polygon may enclose backward or twice. Public
// outlines whose sides cross by accident have under 3e-6; a drawing that is wrong has some hundredths.
const strayShare = 1e-4

// untangle returns the outline of the points that a loop winds around, in the direction in which
// it encloses the most. Its sides meet only at vertices. Those that run back along each other,
// as in a spike or a keyhole, cancel.
func untangle(e *quad.WorkLimit, sides []outline.Arc, tol outline.Vec) (*outline.Outline, error) {
	if len(sides) == 0 {
		return nil, outline.ErrNoArea("Polygon")
	}
	if outline.Winding(sides, tol) < 0 {
		outline.Reverse(sides)
	}
	count, visits := map[[2]outline.Vec]int{}, map[outline.Vec]int{}
	for _, c := range sides {
		count[[2]outline.Vec{c.A, c.B}]++
		count[[2]outline.Vec{c.B, c.A}]--
		visits[c.A]++
	}
	ring := outline.NewForest([][]outline.Arc{sides})
	stray := func(winding int) float64 { return float64(max(-winding, winding-1)) }
	var edges []edge
	var area, strayArea, length, longest float64 // the lengths are of runs around what is stray
	var contact, worst outline.Vec
	strayAt := map[outline.Vec]bool{}
	for i := 0; i < len(sides) && e.Spend(1); i++ {
		c := sides[i]
		if visits[c.A] > 1 || i == 0 {
			contact, length = c.A, 0
		}
		times := count[[2]outline.Vec{c.A, c.B}]
		if times <= 0 {
			continue
		}
		count[[2]outline.Vec{c.A, c.B}] = 0
		p, _ := c.At(0.5)
		v := c.B.Minus(c.A).Over(tol).Unit()
		left, _ := ring.Winding(outline.Vec{p[0] - v[1]*tol[0]/4, p[1] + v[0]*tol[1]/4})
		right, swept := left-times, c.A.Minus(sides[0].A).Cross(c.B.Minus(sides[0].A))/2
		if left > 0 && right <= 0 {
			edges, area = append(edges, edge{Arc: c, kind: outerEdge}), area+swept
		}
		if stray(left)+stray(right) > 0 {
			strayArea += (stray(left) - stray(right)) * swept
			strayAt[c.A], strayAt[c.B] = true, true
			length += c.B.Minus(c.A).Over(tol).Length()
			if visits[contact] < 2 && visits[c.B] > 1 {
				contact = c.B
			}
			if length > longest && visits[contact] > 1 {
				longest, worst = length, contact
			}
		}
	}
	if e.Err == nil && longest > 0 && !(strayArea <= strayShare*area) {
		return nil, errs.Errorf(errs.Invalid,
			"Polygon crosses itself at %.6g: %.2g%% of its area is enclosed backward or twice",
			worst, 100*min(strayArea/area, 1))
	}
	loops, err := join(e, "Polygon", edges, tol)
	if err = cmp.Or(e.Err, err); err != nil {
		return nil, err
	}
	// Beyond a second twist the loop runs the right way again, around a tiny island.
	loops = slices.DeleteFunc(loops, func(loop []edge) bool {
		size := signedArea(loop)
		return 0 < size && size <= strayShare*area && slices.ContainsFunc(loop, func(c edge) bool { return strayAt[c.A] })
	})
	if len(loops) == 0 {
		return nil, outline.ErrNoArea("Polygon")
	}
	arcs := loopsOf(loops)
	return outline.New(arcs), nil
}

// loopsOf returns the arcs of each loop.
func loopsOf(loops [][]edge) [][]outline.Arc {
	all := make([][]outline.Arc, len(loops))
	for i, loop := range loops {
		all[i] = arcsOf(loop)
	}
	return all
}
