package trace

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// A contourTracer follows the boundary of a set that is known only by a test of
// membership. It fits one panel after another, each a graph over an axis, and
// finds a corner as the place beyond which a panel stops being smooth.
//
// Lengths are in units of the set's box.
type contourTracer struct {
	*quad.WorkLimit
	contains  func(x []float64) bool
	size, ulp outline.Vec
	unit      float64       // rounding, as a length
	blur      float64       // the largest noise met, in ulps
	arcs      []outline.Arc // of all loops so far
	suspects  []outline.Vec // places of narrow features that a panel once leapt over
	x         []float64
}

const (
	// contourLines is the number of lines along each axis that look for loops,
	// and of the looks along each of them and along a panel as long as the box.
	contourLines = 512
	// longestPanel keeps a panel's nodes close enough to predict each other.
	longestPanel = 0.4713
	// shortestPanel, in units of rounding, is long enough to have a direction.
	shortestPanel = 4096
	// cornerMargin, in the same units, is more than a panel can overshoot a corner.
	cornerMargin = 256
	// mostNoise is the noise, as a length, above which a boundary counts as rough.
	mostNoise = 1e-6
)

// Contour returns the outline of the set of points that pass the test, which
// all lie in box, by at most so many tests.
func Contour(ctx context.Context, box space.Box, contains func(x []float64) bool,
	tests float64,
) (*outline.Outline, error) {
	t := &contourTracer{
		WorkLimit: quad.NewWorkLimit(ctx, "following the boundary of the level set", tests),
		contains:  contains, size: outline.Vec{box.Span(0), box.Span(1)}, ulp: outline.Ulps(box, 1), x: make([]float64, 2),
	}
	t.unit = max(t.ulp[0]/t.size[0], t.ulp[1]/t.size[1])
	seeds := t.seeds(box)
	const attempts = 32 // each gets past at least one narrow feature
	for range attempts {
		loops, ok := t.loops(slices.Clone(seeds))
		if t.Err != nil {
			return nil, t.Err
		}
		if ok && len(loops) > 0 {
			tight := outline.Bounds(slices.Concat(loops...))
			return &outline.Outline{Loops: loops, Box: tight, Inside: contains, Blur: t.blur}, nil
		}
		for _, c := range t.arcs {
			t.suspects = append(t.suspects, c.A)
		}
	}
	return nil, errs.Errorf(errs.Invalid, "the boundary of the level set is too thin or too rough to follow")
}

func (t *contourTracer) inside(p outline.Vec) bool {
	t.x[0], t.x[1] = p[0], p[1]
	return t.Spend(1) && t.contains(t.x)
}

// step returns the point at some length from p in the unit direction d.
func (t *contourTracer) step(p, d outline.Vec, length float64) outline.Vec {
	return outline.Vec{p[0] + length*d[0]*t.size[0], p[1] + length*d[1]*t.size[1]}
}

// A seed is a point of the boundary, and a direction that leads inside.
type seed struct{ at, inward outline.Vec }

// seeds returns where a mesh of lines crosses the boundary.
func (t *contourTracer) seeds(box space.Box) []seed {
	var seeds []seed
	for k := range 2 {
		for i := range contourLines {
			var p outline.Vec
			p[1-k] = quad.Between(box.Min[1-k], box.Max[1-k], (float64(i)+longestPanel)/contourLines)
			inside := func(v float64) bool { p[k] = v; return t.inside(p) }
			for j, v := range quad.Scan(inside, box.Min[k], box.Max[k], contourLines, nil, t.ulp[k]/2) {
				s := seed{at: p}
				s.at[k], s.inward[k] = v, float64(1-j%2*2)
				seeds = append(seeds, s)
			}
		}
	}
	// The first line only grazes the set, so start from the middle.
	middle := len(seeds) / 4
	return slices.Concat(seeds[middle:], seeds[:middle])
}

// loops follows the boundary from seeds until all lie on some loop. It fails if a
// loop runs into one that it should have been part of.
func (t *contourTracer) loops(seeds []seed) (loops [][]outline.Arc, ok bool) {
	t.arcs = nil
	for len(seeds) > 0 && t.Err == nil {
		first := len(t.arcs)
		if !t.follow(seeds[0]) {
			return nil, false
		}
		loop := t.arcs[first:]
		seeds = slices.DeleteFunc(seeds[1:], func(s seed) bool { return t.find(loop, s.at, outline.Vec{}) >= 0 })
		loop = t.mergeSegments(t.sharpen(slices.Clone(loop)))
		if len(loop) > 0 && outline.Winding(loop, outline.Vec{outline.Slack * t.ulp[0], outline.Slack * t.ulp[1]}) != 0 {
			loops = append(loops, loop)
		}
	}
	return loops, true
}

// find returns the index of an arc that passes through p, and not against the
// heading, or −1.
func (t *contourTracer) find(arcs []outline.Arc, p, heading outline.Vec) int {
	reach := shortestPanel * t.unit * max(1, t.blur/16)
	t.Spend(float64(len(arcs)) / 16)
	for i := range arcs {
		c, near := &arcs[i], true
		for k := range p {
			near = near && min(c.A[k], c.B[k])-p[k] <= reach*t.size[k] && p[k]-max(c.A[k], c.B[k]) <= reach*t.size[k]
		}
		for k := 0; k < 2 && near; k++ {
			q, u := c.Crossing(k, min(max(p[k], min(c.A[k], c.B[k])), max(c.A[k], c.B[k])))
			if q.Minus(p).Over(t.size).Length() <= reach && c.Tangent(u).Over(t.size).Dot(heading) >= 0 {
				return i
			}
		}
	}
	return -1
}

// follow appends the arcs of the loop through s, and reports whether it closed.
func (t *contourTracer) follow(s seed) bool {
	first, shortest := len(t.arcs), shortestPanel*t.unit
	heading, ok := t.probe(s.at, s.inward, max(0x1p-24, shortest))
	if !ok {
		return true // an isolated point
	}
	start, p := heading, s.at
	for t.Err == nil {
		from := len(t.arcs)
		next, ok := t.advance(p, heading, shortest)
		if !ok {
			next, ok = t.turn(p, heading, shortest)
		}
		if !ok {
			return false
		}
		t.add(next, first)
		if next.onward != next.b {
			t.arcs = append(t.arcs, outline.Arc{A: next.b, B: next.onward})
		}
		i := t.find(t.arcs[from:], s.at, start)
		if i >= 0 && t.travelled(t.arcs[first:from]) {
			t.closeAt(from+i, t.arcs[first].A, next.axis)
			return true
		}
		// Steps that stay short are lost in noise, and must be made to grow.
		length := next.b.Minus(p).Over(t.size).Length()
		if length > 64*shortest {
			mid, v := t.arcs[from].At(longestPanel)
			if length > 64*mostNoise && t.find(t.arcs[:from], mid, v.Over(t.size)) >= 0 {
				return false
			}
			shortest = shortestPanel * t.unit
		} else {
			shortest = min(2*shortest, 1.0/contourLines)
		}
		p, heading = next.onward, next.heading
	}
	return false
}

// travelled reports whether the arcs have left the neighborhood of their start.
func (t *contourTracer) travelled(arcs []outline.Arc) bool {
	reach := 4 * shortestPanel * t.unit * max(1, t.blur/16)
	return slices.ContainsFunc(arcs, func(c outline.Arc) bool { return c.B.Minus(arcs[0].A).Over(t.size).Length() > reach })
}

// closeAt ends the loop at p, which arc i passes through.
func (t *contourTracer) closeAt(i int, p outline.Vec, axis int) {
	c := t.arcs[i].Part(0, t.arcs[i].Where(axis, p[axis]))
	t.arcs = t.arcs[:i]
	if p.Minus(c.A).Over(t.ulp).Length() <= outline.Slack {
		t.arcs[i-1].B = p
		return
	}
	c.B = p
	t.arcs = append(t.arcs, c)
}

// add appends the monotone arcs of a panel to the loop that starts at arc first.
func (t *contourTracer) add(p panel, first int) {
	if p.straight {
		j := 1 - p.axis
		if p.level && len(t.arcs) > first && !t.arcs[len(t.arcs)-1].Level(j) {
			p.a[j], t.arcs[len(t.arcs)-1].B[j] = p.b[j], p.b[j] // so that the side is exact
		}
		t.arcs = append(t.arcs, outline.Arc{A: p.a, B: p.b})
		return
	}
	var series [2]quad.Series
	half := (p.b[p.axis] - p.a[p.axis]) / 2
	series[p.axis][0], series[p.axis][1], series[1-p.axis] = half, half, p.height
	t.arcs = append(t.arcs, outline.MonotoneArcs(p.a, p.b, series, outline.Vec{p.noise, p.noise}, 1-p.axis)...)
}

// sharpen replaces each short segment that went past a corner by the point where
// the tangents of its neighbors meet.
func (t *contourTracer) sharpen(loop []outline.Arc) []outline.Arc {
	const longer, leastSine = 64, 0.01 // so that those tangents can be trusted
	length := func(a, b outline.Vec) float64 { return b.Minus(a).Over(t.size).Length() }
	short := func(a, b outline.Vec) bool { return length(a, b) <= 16*shortestPanel*t.unit }
	for i := 0; i < len(loop) && len(loop) > 3; i++ {
		for i+1 < len(loop) && len(loop) > 4 && short(loop[i].A, loop[i].B) && short(loop[i].A, loop[i+1].B) {
			loop = slices.Replace(loop, i, i+2, outline.Arc{A: loop[i].A, B: loop[i+1].B})
		}
		c, d := &loop[(i+len(loop)-1)%len(loop)], &loop[(i+1)%len(loop)]
		gap := length(c.B, d.A)
		if !short(c.B, d.A) || min(length(c.A, c.B), length(d.A, d.B)) < longer*gap {
			continue
		}
		_, in := c.At(1)
		_, out := d.At(0)
		u, v := d.A.Minus(c.B).Cross(out)/in.Cross(out), d.A.Minus(c.B).Cross(in)/in.Cross(out)
		p := outline.Vec{c.B[0] + u*in[0], c.B[1] + u*in[1]}
		if math.Abs(in.Over(t.size).Unit().Cross(out.Over(t.size).Unit())) < leastSine || length(c.B, p) > 4*gap {
			if gap > 4*cornerMargin*t.unit || c.Level(0) || c.Level(1) {
				continue
			}
			k := in.Over(t.size).Dominant() // no corner, or a cusp: c just goes on
			p, u, v = d.A, (d.A[k]-c.B[k])/in[k], 0
		}
		for k := range p {
			if d.Level(k) {
				p[k] = d.A[k]
			}
		}
		c.B, c.T1, d.A, d.T0 = p, c.T1+u*(c.T1-c.T0), p, d.T0+v*(d.T1-d.T0)
		loop = slices.Delete(loop, i, i+1)
	}
	return loop
}

// mergeSegments joins neighbors that lie on one line.
func (t *contourTracer) mergeSegments(loop []outline.Arc) []outline.Arc {
	inLine := func(c, d *outline.Arc) bool {
		u, v := c.B.Minus(c.A).Over(t.ulp), d.B.Minus(c.A).Over(t.ulp)
		alike := c.Level(0) == d.Level(0) && c.Level(1) == d.Level(1)
		return c.Path == nil && d.Path == nil && alike && u.Dot(v) > 0 && v.Length() > u.Length() &&
			math.Abs(u.Cross(v)) <= 8*outline.TailUlps*v.Length()
	}
	var merged []outline.Arc
	for i := range loop {
		n := len(merged)
		if n > 0 && inLine(&merged[n-1], &loop[i]) {
			merged[n-1].B = loop[i].B
		} else {
			merged = append(merged, loop[i])
		}
	}
	n := len(merged)
	if n > 2 && inLine(&merged[n-1], &merged[0]) {
		merged[0].A = merged[n-1].A
		return merged[:n-1]
	}
	return merged
}

// probe returns the direction in which the boundary leaves the circle of the
// given radius around p. It turns clockwise from back, through the inside.
func (t *contourTracer) probe(p, back outline.Vec, radius float64) (heading outline.Vec, ok bool) {
	const steady = 0.05 // radians between looks; they are closer near back, for cusps
	toward := func(angle float64) outline.Vec {
		sin, cos := math.Sincos(angle)
		return outline.Vec{cos*back[0] + sin*back[1], cos*back[1] - sin*back[0]}
	}
	inside := func(angle float64) bool { return t.inside(t.step(p, toward(angle), radius)) }
	finest := 16 * t.unit / radius
	last := math.NaN() // the last angle that was inside
	for angle := finest; angle < 2*math.Pi-finest; angle += min(angle/2, steady, (2*math.Pi-angle)/3) {
		if inside(angle) {
			last = angle
		} else if !math.IsNaN(last) {
			return toward(quad.LastTrue(last, angle, finest/32, inside)), true
		}
	}
	return outline.Vec{}, false
}

// turn returns the panel that leaves a corner at p, or failing that a short
// segment that gets clear of it.
func (t *contourTracer) turn(p, heading outline.Vec, shortest float64) (panel, bool) {
	var escape panel
	found := 0
	for radius := 4 * shortest; radius < 16.0/contourLines && found < 3; radius *= 16 {
		back := outline.Vec{}.Minus(heading)
		for i := max(len(t.arcs)-2, 0); i < len(t.arcs); i++ {
			c := &t.arcs[i]
			if c.Path == nil || c.B.Minus(p).Over(t.size).Length() > radius/8 {
				continue
			}
			q, _ := c.At(max(1-radius/c.B.Minus(c.A).Over(t.size).Length(), 0))
			back = q.Minus(c.B).Over(t.size).Unit()
		}
		out, ok := t.probe(p, back, radius)
		if !ok {
			continue
		}
		next, ok := t.advance(p, out, shortest)
		if ok {
			return next, true
		}
		found++
		if found == 1 {
			b := t.step(p, out, radius)
			escape = panel{a: p, b: b, onward: b, axis: out.Dominant(), heading: out, straight: true}
		}
	}
	return escape, found > 0
}

// advance returns a long panel from p, which ends at the next corner if one is near.
func (t *contourTracer) advance(p, heading outline.Vec, shortest float64) (panel, bool) {
	length := longestPanel
	best, ok := t.fit(p, heading, length)
	for !ok && length > 2*shortest {
		length /= 2
		best, ok = t.fit(p, heading, length)
	}
	if !ok || length == longestPanel {
		return best, ok
	}
	_, smooth := t.fit(best.b, best.heading, length)
	if smooth {
		return best, true
	}
	length = quad.LastTrue(length, 2*length, t.unit/16, func(length float64) bool {
		longer, ok := t.fit(p, heading, length)
		// A straight side ends sharply where it stops being straight.
		ok = ok && (longer.straight || !best.straight) && (longer.level || !best.level)
		if ok {
			best = longer
		}
		return ok
	})
	// That panel may have gone a few ulps round the corner, which spoils its end.
	clean, ok := t.fit(p, heading, length-cornerMargin*t.unit)
	if !ok || best.level {
		return best, true
	}
	clean.onward = best.b
	return clean, true
}
