package plane

import (
	"iter"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/sample"
	"github.com/rbf/rbf/internal/space"
)

// An Outline is a plane solid whose boundary is known, as closed loops of arcs.
type Outline struct {
	loops  [][]arc
	box    space.Box
	inside func(x []float64) bool
	blur   float64 // in ulps, if the arcs follow a noisy boundary
}

// Bounds returns a tight box around o, which must not be modified.
func (o *Outline) Bounds() space.Box { return o.box }

// Contains reports whether x lies in o. It asks the shape that o was made from.
func (o *Outline) Contains(x []float64) bool { return o.inside(x) }

// Blur returns the noise of the boundary that o follows, in ulps, or 0 if it is exact.
func (o *Outline) Blur() float64 { return o.blur }

// reach returns the distance within which a point is on o. Those of its sides have been moved inside by their blur.
func (o *Outline) reach() float64 { return ulps2(o.box, arcSlack+4*o.blur).length() }

// Rectangle returns the outline of a box.
func Rectangle(b space.Box) *Outline {
	lo, hi := vec2(b.Min), vec2(b.Max)
	loop := segmentLoop([][2]float64{lo, {hi[0], lo[1]}, hi, {lo[0], hi[1]}})
	return &Outline{loops: [][]arc{loop}, box: b, inside: b.Contains}
}

// Circle returns the outline of a disk, which has the given bounds and test of
// membership.
func Circle(center []float64, r float64, box space.Box, contains func(x []float64) bool) *Outline {
	const arcs = 16
	path := func(t float64) (p, v vec2) {
		sin, cos := math.Sincos(t)
		return vec2{center[0] + r*cos, center[1] + r*sin}, vec2{-r * sin, r * cos}
	}
	angle := func(i int) float64 { return float64(2*i-arcs) * math.Pi / arcs }
	loop := make([]arc, arcs)
	for i := range loop {
		a, _ := path(angle(i))
		b, _ := path(angle((i + 1) % arcs))
		loop[i] = arc{a, b, path, angle(i), angle(i + 1)}
	}
	return &Outline{loops: [][]arc{loop}, box: box, inside: contains}
}

// A Path is a smooth part of an outline, which has the inside on its left.
type Path struct {
	At     func(u float64) (p, velocity [2]float64) // for u in [0,1]
	Curved bool
	Middle float64 // of its loop, on the first axis
}

// Paths returns the parts of o that do not run along the first axis, as Green's
// theorem needs them.
func (o *Outline) Paths() iter.Seq[Path] {
	return func(yield func(Path) bool) {
		for _, loop := range o.loops {
			middle := arcBounds(loop).Center()[0]
			for _, c := range loop {
				at := func(u float64) (p, velocity [2]float64) { return c.at(u) }
				if !c.level(1) && !yield(Path{at, c.path != nil, middle}) {
					return
				}
			}
		}
	}
}

// selfContacts visits the places p where arcs i < j of a closed loop cross or touch,
// until that returns false, which is an error. It returns the tolerance of touching.
func selfContacts(e *sample.WorkLimit, name string, loop []arc,
	accept func(i, j int, p, tol vec2) bool,
) (tol vec2, err error) {
	box := arcBounds(loop)
	if err := box.Check(name + " bounds"); err != nil {
		return tol, err
	}
	w := vec2{box.Span(0), box.Span(1)}
	if min(w[0], w[1]) < 1e-130 || max(w[0], w[1]) > 1e130 {
		return tol, errs.Errorf(errs.Invalid,
			"%s measures %g by %g, so areas would overflow or underflow; rescale it", name, w[0], w[1])
	}
	tol = ulps2(box, arcSlack)
	tree := newArcTree(loop, 0)
	for i := 0; i < len(loop) && e.Spend(1); i++ {
		c := &loop[i]
		tree.near(e, c, tol, i+1, func(j int, d *arc) {
			if c.clearOf(d, tol) {
				return
			}
			c.meet(d, tol, func(u float64, crossing bool) {
				p, _ := c.at(u)
				if e.Err == nil && (crossing || !sameJoint(loop, i, j, p, tol)) && !accept(i, j, p, tol) {
					e.Err = crossingError(name, p)
				}
			})
		})
	}
	return tol, e.Err
}

func crossingError(name string, p vec2) error {
	if name == "Curve" {
		return errs.Errorf(errs.Invalid, "Curve crosses or touches itself at %.6g", p)
	}
	return errs.Errorf(errs.Invalid, "%s crosses itself at %.6g", name, p)
}

func errNoArea(name string) error { return errs.Errorf(errs.Invalid, "%s encloses no area", name) }

// simpleOutline orients a loop that neither crosses nor touches itself.
func simpleOutline(name string, loop []arc, tol vec2) (*Outline, error) {
	switch winding(loop, tol) {
	case 0:
		return nil, errNoArea(name)
	case -1:
		reverse(loop)
	}
	loops := [][]arc{loop}
	return &Outline{loops: loops, box: arcBounds(loop), inside: newForest(loops).contains}, nil
}

func reverse(loop []arc) {
	slices.Reverse(loop)
	for i := range loop {
		loop[i] = loop[i].part(1, 0)
	}
}

// slightShare is the extent, as a share of its loop's, up to which a side changes a
// solution by less than the default tolerance.
const slightShare = 1e-10

// slightArcs marks the arcs that are no more than the gap between two vertices that
// nearly coincide. Their normals are accidents, so they get no boundary condition.
// The end of a slit or of a thin plate is not among them.
func slightArcs(loop []arc) []bool {
	box, n := arcBounds(loop), len(loop)
	size := vec2{box.Span(0), box.Span(1)}
	least := max(slightShare, 4*arcSlack*ulps2(box, 1).over(size).length())
	short := func(i int) bool { return loop[i%n].b.minus(loop[i%n].a).over(size).length() <= least }
	slight := make([]bool, n)
	for before := range loop {
		if short(before) || !short(before+1) {
			continue
		}
		after := before + 1
		for short(after) {
			after++
		}
		const doublesBack = 3 // radians
		c, d := &loop[before], &loop[after%n]
		turn := c.tangent(1).over(size).unit().angleTo(d.tangent(0).over(size).unit())
		for i := before + 1; i < after; i++ {
			slight[i%n] = turn < doublesBack && d.a.minus(c.b).over(size).length() <= 4*least
		}
	}
	return slight
}

// winding returns 1 for a counterclockwise loop, −1 for a clockwise one, and 0
// for one that is on average no wider than tol.
func winding(loop []arc, tol vec2) int {
	var area, perimeter float64
	rule := sample.Gauss(8)
	for i := range loop {
		for q, u := range rule.Nodes {
			p, v := loop[i].at(u)
			area += rule.Weights[q] * p.minus(loop[0].a).over(tol).cross(v.over(tol)) / 2
		}
		perimeter += loop[i].b.minus(loop[i].a).over(tol).length()
	}
	if !(math.Abs(area) > perimeter/2) {
		return 0
	}
	return int(math.Copysign(1, area))
}

// sameJoint reports whether arcs i < j touch at p only because the loop leads
// from one to the other without leaving p, or by way of a cusp.
func sameJoint(loop []arc, i, j int, p, tol vec2) bool {
	stays := func(from, to int) bool {
		for m := from; m < to; m++ {
			c := &loop[m%len(loop)]
			// The sides of a cusp stay within tol for about √(tol·size).
			reach := 4.0
			if c.path != nil || loop[i].path != nil || loop[j].path != nil {
				reach = 1e10
			}
			if c.b.minus(p).over(tol).length() > reach {
				return false
			}
		}
		return true
	}
	return stays(i, j) || stays(j, i+len(loop))
}
