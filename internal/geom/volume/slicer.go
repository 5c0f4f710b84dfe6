package volume

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/edge"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// sliced integrates over any solid in two or three dimensions, one axis inside
// another. It repeats with the axes in another order and with more points until
// two passes agree, so that a feature that one overlooks cannot go unnoticed.
func (q *integrator) sliced(ctx context.Context, s csg.Solid, noiseInF float64) {
	dim, box := len(q.x), s.Bounds()
	if dim > 3 {
		q.Err = errs.Errorf(errs.TooLarge,
			"integrals over level sets and overlapping shapes are limited to 3 dimensions, not %d", dim)
		return
	}
	budget := float64(1 << 27)
	if dim == 3 {
		budget = 1 << 29
	}
	var noise float64
	for k := range dim {
		noise = max(noise, box.Ulp(k)/box.Span(k))
	}
	tests := quad.NewWorkLimit(ctx, "the integral over this domain", budget)
	step, fill, last, goal := q.step, 1.0, math.NaN(), 0.0
	for pass := range 7 {
		more := math.Pow(1.4, float64(pass))
		z := newSlicer(tests, q, s, pass)
		goal = z.tol
		z.marks = int(float64(z.marks)*more) | 1
		z.tol = max(goal*fill/more, 64*noise)
		z.tiny = max(z.tol/256, 4*noise)
		q.step, q.sum, q.abs = make([]float64, dim), num.Sum{}, 0
		for k := range dim {
			q.step[k] = step[k] * 1.6 / more // the goal is far above rounding
		}
		fill = z.sum(0, z.survey(0, 0), 1)[0]
		q.Err = cmp.Or(q.Err, z.Err)
		if q.Err != nil || !num.Finite(q.sum.Total) {
			return
		}
		if fill > 0 && math.Abs(q.sum.Total-last) <= max(goal, 256*noise/fill, noiseInF)*q.abs {
			return
		}
		last = q.sum.Total
	}
	q.Err = errs.Errorf(errs.TooLarge,
		"the integral did not settle to %g: the boundary is too rough or the domain too thin", goal)
}

// A slicer makes one pass of integrator.sliced. At each depth it varies q.x
// along axes[depth], holding the earlier axes fixed.
type slicer struct {
	*quad.WorkLimit // counts membership tests
	q               *integrator
	solid           csg.Solid
	box             space.Box
	axes            []int
	marks           int     // evenly spaced looks along each axis
	tol             float64 // error allowed in a panel, as a fraction of the box
	tiny            float64 // error allowed in a position, likewise

	// visit receives the chords through q.x along the last axis, and their weight.
	visit func(ends csg.Spans, weight float64)
}

// newSlicer returns a slicer that starts with the given axis, modulo the dimension.
func newSlicer(tests *quad.WorkLimit, q *integrator, s csg.Solid, first int) *slicer {
	z := &slicer{WorkLimit: tests, q: q, solid: s, box: s.Bounds(), marks: 256, tol: 1e-10}
	dim := len(q.x)
	for k := range dim {
		z.axes = append(z.axes, (first+k)%dim)
	}
	z.visit = func(ends csg.Spans, weight float64) { q.line(z.axes[dim-1], ends, weight) }
	if dim == 3 {
		z.marks, z.tol = 28, 1e-7
	}
	return z
}

// A section is the cut of the solid by a line, a plane or all of space.
type section struct {
	at    float64    // its place on the axis before
	drift float64    // how fast at moves as the enclosing section does
	size  float64    // its length or area, roughly, as a fraction of the box's
	parts int        // pieces, once projected on its own axis
	ends  []float64  // where, along its own axis, parts begin, end, split or merge
	inner []*section // a smaller section midway between each two ends
	seen  []*section // all smaller sections looked at, in order
}

func bySectionPlace(a, b *section) int { return cmp.Compare(a.at, b.at) }

// cut surveys the section at u on axes[depth].
func (z *slicer) cut(depth int, u float64, hints ...*section) *section {
	z.q.x[z.axes[depth]] = u
	s := z.survey(depth+1, u, hints...)
	h := hints[0]
	if len(h.inner) == len(s.inner) && u != h.at {
		for i, in := range s.inner {
			in.drift = (in.at - h.inner[i].at) / (u - h.at)
		}
	}
	return s
}

// cutNear is cut with hints from the neighbours that s has seen.
func (z *slicer) cutNear(depth int, s *section, u float64) *section {
	i, _ := slices.BinarySearchFunc(s.seen, &section{at: u}, bySectionPlace)
	c := z.cut(depth, u, s.seen[max(i-1, 0):min(i+1, len(s.seen))]...)
	if depth < len(z.axes)-2 { // planes are few, and guide the way into the tip of a void
		s.seen = slices.Insert(s.seen, i, &section{at: u, inner: c.inner})
	}
	return c
}

// survey finds the ends of the section through q.x. It looks where the nearby
// sections in hints have their parts and gaps, and so follows one that narrows
// to a tip far below the spacing of the marks.
func (z *slicer) survey(depth int, at float64, hints ...*section) *section {
	k, s := z.axes[depth], &section{at: at}
	if depth == len(z.axes)-1 {
		extra := make([]float64, 0, 16)
		for _, h := range hints {
			for _, in := range h.inner {
				extra = append(extra, in.at, in.at+in.drift*(at-h.at))
			}
		}
		slices.Sort(extra)
		s.ends = z.chords(z.solid, k, extra)
		s.parts = len(s.ends) / 2
		for i := 1; i < len(s.ends); i++ {
			s.inner = append(s.inner, &section{at: (s.ends[i-1] + s.ends[i]) / 2})
			s.size += float64(i%2) * (s.ends[i] - s.ends[i-1]) / z.box.Span(k)
		}
		return s
	}

	var looks []*section
	for _, h := range hints {
		looks = append(looks, h.inner...)
	}
	lo, hi, tiny := z.box.Min[k], z.box.Max[k], z.tiny*z.box.Span(k)
	s.ends = slices.Concat(z.landmarks(z.solid, depth), z.edgeCrossings(depth), []float64{lo, hi})
	slices.Sort(s.ends)
	for i, u := range s.ends[1:] {
		if u-s.ends[i] > tiny {
			looks = append(looks, &section{at: (s.ends[i] + u) / 2})
		}
	}
	for i := range z.marks + 1 {
		looks = append(looks, &section{at: min(max(z.mark(k, i), lo+tiny), hi-tiny)})
	}
	slices.SortFunc(looks, bySectionPlace)

	// advance moves from one section to u, in smaller moves if a part is lost
	// on the way, to learn whether and where it truly ends.
	var advance func(from *section, u float64, hint *section) *section
	advance = func(from *section, u float64, hint *section) *section {
		to := z.cut(depth, u, from, hint)
		if to.parts < from.parts && z.Err == nil {
			gap := math.Abs(u - from.at)
			if depth < len(z.axes)-2 {
				gap *= min(16*from.size, 1) // planes are dear, and a small one adds little
			}
			if gap <= tiny {
				s.ends = append(s.ends, (u+from.at)/2)
			} else if mid := advance(from, (from.at+u)/2, &section{}); mid.parts > to.parts {
				return advance(mid, u, hint)
			}
		}
		to.seen = nil
		s.seen = append(s.seen, to)
		return to
	}
	from := new(section)
	for i, h := range looks {
		from = advance(from, h.at, h)
		looks[i] = from
	}
	for i := len(looks) - 1; i > 0; i-- {
		if looks[i].parts > looks[i-1].parts {
			looks[i-1] = advance(looks[i], looks[i-1].at, looks[i-1])
		}
	}
	slices.Sort(s.ends)
	slices.SortFunc(s.seen, func(a, b *section) int { return cmp.Or(bySectionPlace(a, b), b.parts-a.parts) })
	s.seen = slices.CompactFunc(s.seen, func(a, b *section) bool { return a.at == b.at })
	was := false
	for i, u := range s.ends[1:] {
		if depth > 0 && u-s.ends[i] > 8*tiny {
			mid := z.cutNear(depth, s, (s.ends[i]+u)/2)
			if mid.parts > 0 && !was {
				s.parts++
			}
			s.size += mid.size * (u - s.ends[i]) / (hi - lo)
			s.inner, was = append(s.inner, mid), mid.parts > 0
		}
	}
	return s
}

func (z *slicer) mark(k, i int) float64 {
	return z.box.Min[k] + float64(i)/float64(z.marks)*z.box.Span(k)
}

// edgeCrossings returns where the solid begins and ends on the edges of the section's
// box that run along axes[depth]. If the box cuts the solid, sections have kinks there.
func (z *slicer) edgeCrossings(depth int) []float64 {
	var places []float64
	later := z.axes[depth+1:]
	for corner := range 1 << len(later) {
		for i, j := range later {
			z.q.x[j] = [2]float64{z.box.Min[j], z.box.Max[j]}[corner>>i&1]
		}
		places = append(places, z.chords(z.solid, z.axes[depth], nil)...)
	}
	return places
}

// landmarks returns where the operands of s begin and end along axes[depth].
func (z *slicer) landmarks(s csg.Solid, depth int) []float64 {
	k := z.axes[depth]
	lo, hi := s.Bounds().Min[k], s.Bounds().Max[k]
	switch s := s.(type) {
	case *csg.Combined:
		return append(z.landmarks(s.A, depth), z.landmarks(s.B, depth)...)
	case *csg.Round:
		r := z.radius(s.Ball, depth)
		lo, hi = s.Ball.Center[k]-r, s.Ball.Center[k]+r
	}
	return []float64{min(max(lo, z.box.Min[k]), z.box.Max[k]), max(min(hi, z.box.Max[k]), z.box.Min[k])}
}

// radius returns that of the section of b at the given depth, or 0.
func (z *slicer) radius(b csg.Ball, depth int) float64 {
	left := 1.0
	for _, j := range z.axes[:depth] {
		u := (z.q.x[j] - b.Center[j]) / b.Radius
		left -= u * u
	}
	return b.Radius * math.Sqrt(max(left, 0))
}

// chords returns the parts of the line through q.x along axis k that lie in s.
func (z *slicer) chords(s csg.Solid, k int, extra []float64) csg.Spans {
	if !z.Spend(16) {
		return nil
	}
	return csg.Chords(s, z.q.x, k, quad.SnapUlps*z.box.Ulp(k), func(s csg.Solid) csg.Spans {
		lo, hi := max(s.Bounds().Min[k], z.box.Min[k]), min(s.Bounds().Max[k], z.box.Max[k])
		return csg.ScanLine(z.WorkLimit, s, z.q.x, k, lo, hi, 2*z.marks, extra, z.tiny*z.box.Span(k)/4)
	})
}

// sum returns the size and a second moment of s, as fractions of the box.
// Unless weight is 0, it also adds that multiple of the integral of f.
//
// The two depend on geometry alone and are rough wherever the integral of f
// is, so they place the panels without the cost of evaluating f.
func (z *slicer) sum(depth int, s *section, weight float64) (total [2]float64) {
	k := z.axes[depth]
	width := z.box.Span(k)
	place := func(u float64) float64 { return (u - z.box.Min[k]) / width }
	if depth == len(z.axes)-1 {
		for i, u := range s.ends {
			p, sign := place(u), float64(i%2*2-1)
			total = [2]float64{total[0] + sign*p, total[1] + sign*p*(p+1)/4}
		}
		if weight != 0 {
			z.visit(s.ends, weight)
		}
		return total
	}
	g := func(u, weight float64) [2]float64 {
		m := z.sum(depth+1, z.cutNear(depth, s, u), weight)
		return [2]float64{m[0], m[1] + place(u)*m[0]/2}
	}
	// Inner sums are the data of outer ones, and must be cleaner.
	tol, tiny := z.tol/float64(1+7*depth), z.tiny*width

	// panel covers t0 ≤ t ≤ t1 of the slab from a to b, where u = a +
	// (b−a)·sin²(πt/2) smooths the square root that a tangent at either end
	// gives. The slab's own ends are only known to within tiny, and left out.
	var panel func(a, b, t0, t1 float64)
	slab := func(a, b float64) {
		if b-a > 8*tiny {
			t := math.Asin(math.Sqrt(2*tiny/(b-a))) * 2 / math.Pi
			panel(a, b, t, 1-t)
		}
	}
	panel = func(a, b, t0, t1 float64) {
		if !z.Spend(64) || z.q.Err != nil {
			return
		}
		at := func(t float64) (u, du float64) {
			sin, cos := math.Sincos(math.Pi / 2 * t)
			return a + (b-a)*sin*sin, (b - a) * math.Pi * sin * cos
		}
		u0, _ := at(t0)
		u1, _ := at(t1)
		scaled := func(t float64) [2]float64 {
			u, du := at(t)
			m := g(u, 0)
			return [2]float64{m[0] * du / width * (t1 - t0), m[1] * du / width * (t1 - t0)}
		}
		var value [2]quad.Series
		for i := range value[0] {
			m := scaled(t0 + (t1-t0)*(1+quad.Cosines[i])/2)
			value[0][i], value[1][i] = m[0], m[1]
		}
		size, moment := value[0].Coefficients(), value[1].Coefficients()
		smooth := max(size.Tail(), moment.Tail()) <= tol
		// A small bump can lie between the nodes, though not between the marks.
		for i := int(place(u0)*float64(z.marks)) + 1; smooth && z.mark(k, i) < u1; i++ {
			t := min(max(math.Asin(math.Sqrt(max(z.mark(k, i)-a, 0)/(b-a)))*2/math.Pi, t0), t1)
			v, _ := size.At(2*(t-t0)/(t1-t0) - 1)
			smooth = math.Abs(v-scaled(t)[0]) <= 16*tol
		}
		if !smooth && u1-u0 > 8*tiny {
			t, sharp := edge.Split(scaled, t0, t1, tol, max(tiny/(b-a)/4, num.Epsilon))
			u, _ := at(t)
			if sharp {
				slab(u0-2*tiny, u)
				slab(u, u1+2*tiny)
			} else {
				panel(a, b, t0, t)
				panel(a, b, t, t1)
			}
			return
		}
		total = [2]float64{total[0] + size.Mean(), total[1] + moment.Mean()}
		if weight != 0 {
			// The ends of a chord can sweep across f much faster than u does.
			steps := (u1 - u0) / z.q.step[k]
			for _, j := range z.axes[depth+1:] {
				steps = max(steps, (t1-t0)*math.Sqrt((b-a)/width)*z.box.Span(j)/z.q.step[j])
			}
			z.q.gauss(t0, t1, 1.5*steps, quad.SeriesDegree/4, func(t, w float64) {
				u, du := at(t)
				g(u, weight*w*du)
			})
		}
	}
	for i, u := range s.ends[1:] {
		slab(s.ends[i], u)
	}
	return total
}
