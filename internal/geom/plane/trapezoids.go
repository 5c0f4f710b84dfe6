package plane

import (
	"cmp"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/quad"
)

// A trapezoid is the part of a figure between two edges, over a range of one
// axis. Its chords run along the other.
type trapezoid struct {
	axis         int
	from, to     float64
	lower, upper *edge
	before       int // the trapezoid whose last chord is this one's first, or −1
}

// trapezoids divides f by a sweep along axis k.
func (f *Figure) trapezoids(k int) []trapezoid {
	type rail struct {
		*edge
		from, to float64
		height   float64 // in the middle of the slab
	}
	var waiting []rail
	var stops []float64
	for _, loop := range f.loops {
		for i := range loop {
			e := &loop[i]
			stops = append(stops, e.A[k])
			if e.A[k] != e.B[k] {
				waiting = append(waiting, rail{edge: e, from: min(e.A[k], e.B[k]), to: max(e.A[k], e.B[k])})
			}
		}
	}
	slices.Sort(stops)
	stops = slices.Compact(stops)
	slices.SortStableFunc(waiting, func(a, b rail) int { return cmp.Compare(a.from, b.from) })

	var all []trapezoid
	var rails [2][]rail // the lower and the upper edges over the slab
	var open, previous []int
	for s, to := range stops[1:] {
		from := stops[s]
		for ; len(waiting) > 0 && waiting[0].from == from; waiting = waiting[1:] {
			r, upper := waiting[0], 0
			if (r.B[k] > r.A[k]) != (k == 0) {
				upper = 1
			}
			rails[upper] = append(rails[upper], r)
		}
		for i := range rails {
			rails[i] = slices.DeleteFunc(rails[i], func(r rail) bool { return r.to <= from })
			if len(rails[i]) > 1 {
				for j := range rails[i] {
					r := &rails[i][j]
					r.height = r.Across(k, from)/2 + r.Across(k, to)/2
					if r.Path != nil {
						r.height = r.Across(k, quad.Between(from, to, 0.5))
					}
				}
				slices.SortStableFunc(rails[i], func(a, b rail) int { return cmp.Compare(a.height, b.height) })
			}
		}
		open, previous = previous[:0], open
		search := 0 // neighbors keep their order from slab to slab
		for i := range rails[0] {
			t := trapezoid{k, from, to, rails[0][i].edge, rails[1][i].edge, -1}
			found := slices.IndexFunc(previous[search:], func(p int) bool { return all[p].leadsTo(t) })
			if found >= 0 {
				t.before = previous[search+found]
				search += found + 1
			}
			if found >= 0 && all[t.before].lower == t.lower && all[t.before].upper == t.upper {
				all[t.before].to = to
				open = append(open, t.before)
				continue
			}
			open = append(open, len(all))
			all = append(all, t)
		}
	}
	return all
}

// leadsTo reports whether both edges of t run on into those of next.
func (t trapezoid) leadsTo(next trapezoid) bool {
	joined := func(c, d *edge) bool { return c == d || c.B == d.A || c.A == d.B }
	return joined(t.lower, next.lower) && joined(t.upper, next.upper)
}

// chord returns the ends of the chord at x.
func (t trapezoid) chord(x float64) (lo, hi float64) {
	return t.lower.Across(t.axis, x), t.upper.Across(t.axis, x)
}

// drift returns how far the ends of the chord move from one end of t to the other,
// the one that moves more first.
func (t trapezoid) drift() (more, less float64) {
	lo0, hi0 := t.chord(t.from)
	lo1, hi1 := t.chord(t.to)
	lower, upper := math.Abs(lo1-lo0), math.Abs(hi1-hi0)
	return max(lower, upper), min(lower, upper)
}
