package plane

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/sample"
	"github.com/rbf/rbf/internal/space"
)

// A contourTracer follows the boundary of a set that is known only by a test of
// membership. It fits one panel after another, each a graph over an axis, and
// finds a corner as the place beyond which a panel stops being smooth.
//
// Lengths are in units of the set's box.
type contourTracer struct {
	*sample.WorkLimit
	contains  func(x []float64) bool
	size, ulp vec2
	unit      float64 // rounding, as a length
	blur      float64 // the largest noise met, in ulps
	arcs      []arc   // of all loops so far
	suspects  []vec2  // places of narrow features that a panel once leapt over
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
	// tailUlps is the error allowed in a panel's last coefficients.
	tailUlps = 2
	// mostNoise is the noise, as a length, above which a boundary counts as rough.
	mostNoise = 1e-6
)

// Contour returns the outline of the set of points that pass the test, which
// all lie in box, by at most so many tests.
func Contour(ctx context.Context, box space.Box, contains func(x []float64) bool, tests float64) (*Outline, error) {
	t := &contourTracer{
		WorkLimit: sample.NewWorkLimit(ctx, "following the boundary of the level set", tests),
		contains:  contains, size: vec2{box.Span(0), box.Span(1)}, ulp: ulps2(box, 1), x: make([]float64, 2),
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
			return &Outline{loops, arcBounds(slices.Concat(loops...)), contains, t.blur}, nil
		}
		for _, c := range t.arcs {
			t.suspects = append(t.suspects, c.a)
		}
	}
	return nil, errs.Errorf(errs.Invalid, "the boundary of the level set is too thin or too rough to follow")
}

func (t *contourTracer) inside(p vec2) bool {
	t.x[0], t.x[1] = p[0], p[1]
	return t.Spend(1) && t.contains(t.x)
}

// step returns the point at some length from p in the unit direction d.
func (t *contourTracer) step(p, d vec2, length float64) vec2 {
	return vec2{p[0] + length*d[0]*t.size[0], p[1] + length*d[1]*t.size[1]}
}

// A seed is a point of the boundary, and a direction that leads inside.
type seed struct{ at, inward vec2 }

// seeds returns where a mesh of lines crosses the boundary.
func (t *contourTracer) seeds(box space.Box) []seed {
	var seeds []seed
	for k := range 2 {
		for i := range contourLines {
			var p vec2
			p[1-k] = sample.Between(box.Min[1-k], box.Max[1-k], (float64(i)+longestPanel)/contourLines)
			inside := func(v float64) bool { p[k] = v; return t.inside(p) }
			for j, v := range sample.Scan(inside, box.Min[k], box.Max[k], contourLines, nil, t.ulp[k]/2) {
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
func (t *contourTracer) loops(seeds []seed) (loops [][]arc, ok bool) {
	t.arcs = nil
	for len(seeds) > 0 && t.Err == nil {
		first := len(t.arcs)
		if !t.follow(seeds[0]) {
			return nil, false
		}
		loop := t.arcs[first:]
		seeds = slices.DeleteFunc(seeds[1:], func(s seed) bool { return t.find(loop, s.at, vec2{}) >= 0 })
		loop = t.mergeSegments(t.sharpen(slices.Clone(loop)))
		if len(loop) > 0 && winding(loop, vec2{arcSlack * t.ulp[0], arcSlack * t.ulp[1]}) != 0 {
			loops = append(loops, loop)
		}
	}
	return loops, true
}

// find returns the index of an arc that passes through p, and not against the
// heading, or −1.
func (t *contourTracer) find(arcs []arc, p, heading vec2) int {
	reach := shortestPanel * t.unit * max(1, t.blur/16)
	t.Spend(float64(len(arcs)) / 16)
	for i := range arcs {
		c, near := &arcs[i], true
		for k := range p {
			near = near && min(c.a[k], c.b[k])-p[k] <= reach*t.size[k] && p[k]-max(c.a[k], c.b[k]) <= reach*t.size[k]
		}
		for k := 0; k < 2 && near; k++ {
			q, u := c.crossing(k, min(max(p[k], min(c.a[k], c.b[k])), max(c.a[k], c.b[k])))
			if q.minus(p).over(t.size).length() <= reach && c.tangent(u).over(t.size).dot(heading) >= 0 {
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
		return true // a speck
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
			t.arcs = append(t.arcs, arc{a: next.b, b: next.onward})
		}
		i := t.find(t.arcs[from:], s.at, start)
		if i >= 0 && t.travelled(t.arcs[first:from]) {
			t.closeAt(from+i, t.arcs[first].a, next.axis)
			return true
		}
		// Steps that stay short are lost in noise, and must be made to grow.
		length := next.b.minus(p).over(t.size).length()
		if length > 64*shortest {
			mid, v := t.arcs[from].at(longestPanel)
			if length > 64*mostNoise && t.find(t.arcs[:from], mid, v.over(t.size)) >= 0 {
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
func (t *contourTracer) travelled(arcs []arc) bool {
	reach := 4 * shortestPanel * t.unit * max(1, t.blur/16)
	return slices.ContainsFunc(arcs, func(c arc) bool { return c.b.minus(arcs[0].a).over(t.size).length() > reach })
}

// closeAt ends the loop at p, which arc i passes through.
func (t *contourTracer) closeAt(i int, p vec2, axis int) {
	c := t.arcs[i].part(0, t.arcs[i].where(axis, p[axis]))
	t.arcs = t.arcs[:i]
	if p.minus(c.a).over(t.ulp).length() <= arcSlack {
		t.arcs[i-1].b = p
		return
	}
	c.b = p
	t.arcs = append(t.arcs, c)
}

// add appends the monotone arcs of a panel to the loop that starts at arc first.
func (t *contourTracer) add(p panel, first int) {
	if p.straight {
		j := 1 - p.axis
		if p.level && len(t.arcs) > first && !t.arcs[len(t.arcs)-1].level(j) {
			p.a[j], t.arcs[len(t.arcs)-1].b[j] = p.b[j], p.b[j] // so that the side is exact
		}
		t.arcs = append(t.arcs, arc{a: p.a, b: p.b})
		return
	}
	var series [2]sample.Series
	half := (p.b[p.axis] - p.a[p.axis]) / 2
	series[p.axis][0], series[p.axis][1], series[1-p.axis] = half, half, p.height
	t.arcs = append(t.arcs, monotoneArcs(p.a, p.b, series, vec2{p.noise, p.noise}, 1-p.axis)...)
}

// sharpen replaces each short segment that went past a corner by the point where
// the tangents of its neighbors meet.
func (t *contourTracer) sharpen(loop []arc) []arc {
	const longer, leastSine = 64, 0.01 // so that those tangents can be trusted
	length := func(a, b vec2) float64 { return b.minus(a).over(t.size).length() }
	short := func(a, b vec2) bool { return length(a, b) <= 16*shortestPanel*t.unit }
	for i := 0; i < len(loop) && len(loop) > 3; i++ {
		for i+1 < len(loop) && len(loop) > 4 && short(loop[i].a, loop[i].b) && short(loop[i].a, loop[i+1].b) {
			loop = slices.Replace(loop, i, i+2, arc{a: loop[i].a, b: loop[i+1].b})
		}
		c, d := &loop[(i+len(loop)-1)%len(loop)], &loop[(i+1)%len(loop)]
		gap := length(c.b, d.a)
		if !short(c.b, d.a) || min(length(c.a, c.b), length(d.a, d.b)) < longer*gap {
			continue
		}
		_, in := c.at(1)
		_, out := d.at(0)
		u, v := d.a.minus(c.b).cross(out)/in.cross(out), d.a.minus(c.b).cross(in)/in.cross(out)
		p := vec2{c.b[0] + u*in[0], c.b[1] + u*in[1]}
		if math.Abs(in.over(t.size).unit().cross(out.over(t.size).unit())) < leastSine || length(c.b, p) > 4*gap {
			if gap > 4*cornerMargin*t.unit || c.level(0) || c.level(1) {
				continue
			}
			k := in.over(t.size).dominant() // no corner, or a cusp: c just goes on
			p, u, v = d.a, (d.a[k]-c.b[k])/in[k], 0
		}
		for k := range p {
			if d.level(k) {
				p[k] = d.a[k]
			}
		}
		c.b, c.t1, d.a, d.t0 = p, c.t1+u*(c.t1-c.t0), p, d.t0+v*(d.t1-d.t0)
		loop = slices.Delete(loop, i, i+1)
	}
	return loop
}

// mergeSegments joins neighbors that lie on one line.
func (t *contourTracer) mergeSegments(loop []arc) []arc {
	inLine := func(c, d *arc) bool {
		u, v := c.b.minus(c.a).over(t.ulp), d.b.minus(c.a).over(t.ulp)
		alike := c.level(0) == d.level(0) && c.level(1) == d.level(1)
		return c.path == nil && d.path == nil && alike && u.dot(v) > 0 && v.length() > u.length() &&
			math.Abs(u.cross(v)) <= 8*tailUlps*v.length()
	}
	var merged []arc
	for i := range loop {
		n := len(merged)
		if n > 0 && inLine(&merged[n-1], &loop[i]) {
			merged[n-1].b = loop[i].b
		} else {
			merged = append(merged, loop[i])
		}
	}
	n := len(merged)
	if n > 2 && inLine(&merged[n-1], &merged[0]) {
		merged[0].a = merged[n-1].a
		return merged[:n-1]
	}
	return merged
}

// probe returns the direction in which the boundary leaves the circle of the
// given radius around p. It turns clockwise from back, through the inside.
func (t *contourTracer) probe(p, back vec2, radius float64) (heading vec2, ok bool) {
	const steady = 0.05 // radians between looks; they are closer near back, for cusps
	toward := func(angle float64) vec2 {
		sin, cos := math.Sincos(angle)
		return vec2{cos*back[0] + sin*back[1], cos*back[1] - sin*back[0]}
	}
	inside := func(angle float64) bool { return t.inside(t.step(p, toward(angle), radius)) }
	finest := 16 * t.unit / radius
	last := math.NaN() // the last angle that was inside
	for angle := finest; angle < 2*math.Pi-finest; angle += min(angle/2, steady, (2*math.Pi-angle)/3) {
		if inside(angle) {
			last = angle
		} else if !math.IsNaN(last) {
			return toward(sample.LastTrue(last, angle, finest/32, inside)), true
		}
	}
	return vec2{}, false
}

// turn returns the panel that leaves a corner at p, or failing that a short
// segment that gets clear of it.
func (t *contourTracer) turn(p, heading vec2, shortest float64) (panel, bool) {
	var escape panel
	found := 0
	for radius := 4 * shortest; radius < 16.0/contourLines && found < 3; radius *= 16 {
		back := vec2{}.minus(heading)
		for i := max(len(t.arcs)-2, 0); i < len(t.arcs); i++ {
			c := &t.arcs[i]
			if c.path == nil || c.b.minus(p).over(t.size).length() > radius/8 {
				continue
			}
			q, _ := c.at(max(1-radius/c.b.minus(c.a).over(t.size).length(), 0))
			back = q.minus(c.b).over(t.size).unit()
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
			escape = panel{a: p, b: b, onward: b, axis: out.dominant(), heading: out, straight: true}
		}
	}
	return escape, found > 0
}

// advance returns a long panel from p, which ends at the next corner if one is near.
func (t *contourTracer) advance(p, heading vec2, shortest float64) (panel, bool) {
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
	length = sample.LastTrue(length, 2*length, t.unit/16, func(length float64) bool {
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
