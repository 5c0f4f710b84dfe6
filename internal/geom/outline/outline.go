package outline

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// An Outline is a plane solid whose boundary is known, as closed loops of arcs.
type Outline struct {
	Loops  [][]Arc
	Box    space.Box
	Inside func(x []float64) bool
	Blur   float64 // in ulps, if the arcs follow a noisy boundary
}

// New returns the outline of what the loops enclose.
func New(loops [][]Arc) *Outline {
	return &Outline{Loops: loops, Box: Bounds(slices.Concat(loops...)), Inside: NewForest(loops).Contains}
}

// Bounds returns a tight box around o, which must not be modified.
func (o *Outline) Bounds() space.Box { return o.Box }

// Contains reports whether x lies in o. It asks the shape that o was made from.
func (o *Outline) Contains(x []float64) bool { return o.Inside(x) }

// BlurIn returns the Blur of a part of o that lies in a box. If that is far nearer to the
// origin than the rest, the rounding of o's slanted and curved arcs is many of its ulps.
func (o *Outline) BlurIn(box space.Box) float64 {
	ratio := max(o.Box.Ulp(0)/box.Ulp(0), o.Box.Ulp(1)/box.Ulp(1))
	inexact := func(c Arc) bool { return !c.Level(0) && !c.Level(1) }
	if ratio > Slack && slices.ContainsFunc(o.Loops, func(loop []Arc) bool { return slices.ContainsFunc(loop, inexact) }) {
		return ratio * max(o.Blur, 1)
	}
	return o.Blur
}

// Reach returns the distance within which a point is on o. Those of its sides have been moved inside by their blur.
func (o *Outline) Reach() float64 { return Ulps(o.Box, Slack+4*o.Blur).Length() }

// Rectangle returns the outline of a box.
func Rectangle(b space.Box) *Outline {
	lo, hi := Vec(b.Min), Vec(b.Max)
	loop := SegmentLoop([][2]float64{lo, {hi[0], lo[1]}, hi, {lo[0], hi[1]}})
	return &Outline{Loops: [][]Arc{loop}, Box: b, Inside: b.Contains}
}

// Circle returns the outline of a disk, which has the given bounds and test of
// membership.
func Circle(center []float64, r float64, box space.Box, contains func(x []float64) bool) *Outline {
	const arcs = 16 // a multiple of 4, so that each is monotone; each bends by 0.4
	path := func(t float64) (p, v Vec) {
		sin, cos := math.Sincos(t)
		return Vec{center[0] + r*cos, center[1] + r*sin}, Vec{-r * sin, r * cos}
	}
	angle := func(i int) float64 { return float64(2*i-arcs) * math.Pi / arcs }
	loop := make([]Arc, arcs)
	for i := range loop {
		a, _ := path(angle(i))
		b, _ := path(angle((i + 1) % arcs))
		loop[i] = Arc{a, b, path, angle(i), angle(i + 1)}
	}
	return &Outline{Loops: [][]Arc{loop}, Box: box, Inside: contains}
}

// SelfContacts visits the places p where arcs i < j of a closed loop cross or touch,
// until that returns false, which is an error. It returns the tolerance of touching.
func SelfContacts(e *quad.WorkLimit, name string, loop []Arc,
	accept func(i, j int, p, tol Vec) bool,
) (tol Vec, err error) {
	box := Bounds(loop)
	if err := box.Check(name + " bounds"); err != nil {
		return tol, err
	}
	w := Vec{box.Span(0), box.Span(1)}
	if min(w[0], w[1]) < 1e-130 || max(w[0], w[1]) > 1e130 {
		return tol, errs.Errorf(errs.Invalid,
			"%s measures %g by %g, so areas would overflow or underflow; rescale it", name, w[0], w[1])
	}
	tol = Ulps(box, Slack)
	tree := NewTree(loop, 0)
	for i := 0; i < len(loop) && e.Spend(1); i++ {
		c := &loop[i]
		tree.Near(e, c, tol, i+1, func(j int, d *Arc) {
			if c.ClearOf(d, tol) {
				return
			}
			c.Meet(d, tol, func(u float64, crossing bool) {
				p, _ := c.At(u)
				if e.Err == nil && (crossing || !sameJoint(loop, i, j, p, tol)) && !accept(i, j, p, tol) {
					e.Err = crossingError(name, p)
				}
			})
		})
	}
	return tol, e.Err
}

func crossingError(name string, p Vec) error {
	if name == "Curve" {
		return errs.Errorf(errs.Invalid, "Curve crosses or touches itself at %.6g", p)
	}
	return errs.Errorf(errs.Invalid, "%s crosses itself at %.6g", name, p)
}

// ErrNoArea returns the error for a shape of that name that is flat.
func ErrNoArea(name string) error { return errs.Errorf(errs.Invalid, "%s encloses no area", name) }

// Simple orients a loop that neither crosses nor touches itself.
func Simple(name string, loop []Arc, tol Vec) (*Outline, error) {
	switch Winding(loop, tol) {
	case 0:
		return nil, ErrNoArea(name)
	case -1:
		Reverse(loop)
	}
	return New([][]Arc{loop}), nil
}

// Reverse makes a loop run the other way.
func Reverse(loop []Arc) {
	slices.Reverse(loop)
	for i := range loop {
		loop[i] = loop[i].Part(1, 0)
	}
}

// SlightShare is the extent, as a share of its loop's, up to which a side changes a
// solution by less than the default tolerance.
const SlightShare = 1e-10

// SlightArcs marks the arcs that are no more than the gap between two vertices that
// nearly coincide. Their normals are accidents, so they get no boundary condition.
// The end of a slit or of a thin plate is not among them.
func SlightArcs(loop []Arc) []bool {
	box, n := Bounds(loop), len(loop)
	size := Vec{box.Span(0), box.Span(1)}
	least := max(SlightShare, 4*Slack*Ulps(box, 1).Over(size).Length())
	short := func(i int) bool { return loop[i%n].B.Minus(loop[i%n].A).Over(size).Length() <= least }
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
		turn := c.Tangent(1).Over(size).Unit().AngleTo(d.Tangent(0).Over(size).Unit())
		for i := before + 1; i < after; i++ {
			slight[i%n] = turn < doublesBack && d.A.Minus(c.B).Over(size).Length() <= 4*least
		}
	}
	return slight
}

// Winding returns 1 for a counterclockwise loop, −1 for a clockwise one, and 0
// for one that is on average no wider than tol.
func Winding(loop []Arc, tol Vec) int {
	var area, perimeter float64
	rule := quad.Gauss(8)
	for i := range loop {
		for q, u := range rule.Nodes {
			p, v := loop[i].At(u)
			area += rule.Weights[q] * p.Minus(loop[0].A).Over(tol).Cross(v.Over(tol)) / 2
		}
		perimeter += loop[i].B.Minus(loop[i].A).Over(tol).Length()
	}
	if !(math.Abs(area) > perimeter/2) {
		return 0
	}
	return int(math.Copysign(1, area))
}

// sameJoint reports whether arcs i < j touch at p only because the loop leads
// from one to the other without leaving p, or by way of a cusp.
func sameJoint(loop []Arc, i, j int, p, tol Vec) bool {
	stays := func(from, to int) bool {
		for m := from; m < to; m++ {
			c := &loop[m%len(loop)]
			// The sides of a cusp stay within tol for about √(tol·size).
			reach := 4.0
			if c.Path != nil || loop[i].Path != nil || loop[j].Path != nil {
				reach = 1e10
			}
			if c.B.Minus(p).Over(tol).Length() > reach {
				return false
			}
		}
		return true
	}
	return stays(i, j) || stays(j, i+len(loop))
}

// SegmentLoop returns the sides of a polygon, but for those of no length.
func SegmentLoop(p [][2]float64) []Arc {
	loop := make([]Arc, 0, len(p))
	for i, a := range p {
		b := p[(i+1)%len(p)]
		if a != b {
			loop = append(loop, Arc{A: a, B: b})
		}
	}
	return loop
}

// TailUlps is the blur of a boundary that is known to rounding: the error allowed in a traced series.
const TailUlps = 2
