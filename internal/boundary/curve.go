package boundary

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/quad"
)

// A tip is a singular point on an arc, near which u is known at any offset.
type tip struct {
	point int
	u     float64 // on the arc
}

// findTips returns those on each arc, in order. It leaves in g.ringed the other singular points.
func (g *integrator) findTips(arcs []geom.Arc) [][]tip {
	tips, exact := make([][]tip, len(arcs)), make([]bool, len(g.Singular))
	x, normal := make([]float64, 2), make([]float64, 2)
	for a := 0; a < len(arcs) && g.Near != nil; a++ {
		arc := arcs[a]
		from, to := arc.Range()
		first, _ := slices.BinarySearchFunc(g.ringed, from, g.byPlace)
		for _, i := range g.ringed[first:] {
			if g.Singular[i][0] > to {
				break
			}
			u, ok := arc.Locate([2]float64(g.Singular[i]))
			if !ok || slices.ContainsFunc(tips[a], func(t tip) bool { return t.u == u }) {
				continue
			}
			arc.At(u+math.Copysign(g.clearance(arc), 0.5-u), x, normal)
			_, ok = g.Near(g.Singular[i], [2]float64{}, g.beside(x, normal))
			if ok {
				tips[a], exact[i] = append(tips[a], tip{i, u}), true
			}
		}
		slices.SortFunc(tips[a], func(s, t tip) int { return cmp.Compare(s.u, t.u) })
	}
	g.ringed = slices.DeleteFunc(g.ringed, func(i int) bool { return exact[i] })
	return tips
}

// clearance returns the share of an arc at which a point has clearly left a corner.
func (g *integrator) clearance(arc geom.Arc) float64 {
	return min(4*insideUlps*max(g.Box.Ulp(0), g.Box.Ulp(1))/arc.Chord(), 0.25)
}

// overCurves adds the integral over sides in the plane.
func (g *integrator) overCurves(sides []geom.Side) {
	var arcs []geom.Arc
	for _, side := range sides {
		arcs = append(arcs, geom.Arcs(side)...)
	}
	for i, tips := range g.findTips(arcs) {
		arc, from := arcs[i], g.precision // the ends may be corners, where the user's functions need have no value
		panel := g.extent / scanPanels[2] / arc.Chord()
		for j, t := range tips {
			// Each tip takes what lies within a panel of it, as far as halfway to the next.
			lo, hi := max(t.u-panel, 0), min(t.u+panel, 1)
			if j > 0 {
				lo = max(lo, (tips[j-1].u+t.u)/2)
			}
			if j+1 < len(tips) {
				hi = min(hi, (t.u+tips[j+1].u)/2)
			}
			g.overArc(arc, from, lo, panel)
			g.intoTip(arc, t, lo-t.u)
			g.intoTip(arc, t, hi-t.u)
			from = hi
		}
		g.overArc(arc, from, 1-g.precision, panel)
	}
}

// settle stores the point of the arc at u, moved just inside, and its normal. Where the region is
// thinner than rounding, as in a cusp or a needle, points fall outside at random. It then takes
// one that is nearer to the arc's middle. It returns the speed, or 0 if even that is outside.
func (g *integrator) settle(arc geom.Arc, u float64, x, normal []float64) (speed float64, moved bool) {
	speed = arc.At(u, x, normal)
	for step := 0x1p-50; speed == 0 && step <= 1; step *= 1.125 { // 100 tries within 1e-10
		speed, moved = arc.At(quad.Between(u, 0.5, step), x, normal), true
		g.readings++
	}
	return speed, moved
}

// overArc adds the integral over a range of an arc.
func (g *integrator) overArc(arc geom.Arc, from, to, panel float64) {
	x, normal := make([]float64, 2), make([]float64, 2)
	onArc, unused := make([]float64, 2), make([]float64, 2)
	read := func(u float64, rate bool) reading {
		speed, moved := g.settle(arc, u, x, normal)
		copy(onArc, x)
		if moved {
			arc.At(u, onArc, unused)
		}
		r := g.read(x, normal, speed, rate, func(_, beside []float64) Local {
			local := g.At(onArc, beside)
			local.Moved = floats.Distance(x, onArc, 2)
			return local
		})
		if r.label.chosen != 0 {
			r.label.ring = g.ringAt(onArc)
		}
		return r
	}
	if from < to {
		(&line{integrator: g, read: read, add: g.add}).integrate(from, to, (to-from)/panel)
	}
}

// intoTip adds the integral over the part of an arc that reaches so far from a tip.
//
// Its variable is the depth s = −log r, in which a power r^(λ−1)·dr is exp(−λs)·ds. A
// tenth of that lies deeper than rounding if λ = 0.06, and so u is given the offset from
// the tip, and not the point. What remains at the last depth is extrapolated.
func (g *integrator) intoTip(arc geom.Arc, t tip, reach float64) {
	const (
		precision = 1e-10 // for the tail of a series, which overrates the error of a smooth integral a thousandfold
		ringDepth = 22    // so that the last ring ends at 1e-90, where the square of a gradient is finite
		slowest   = 1e-3  // the least λ for which rings of that depth are seen to shrink
	)
	if reach == 0 {
		return
	}
	point, least := g.Singular[t.point], min(g.clearance(arc), math.Abs(reach))
	x, normal := make([]float64, 2), make([]float64, 2)
	read := func(s float64, rate bool) reading {
		step := math.Abs(reach) * math.Exp(-s)
		speed, _ := g.settle(arc, t.u+math.Copysign(max(step, least), reach), x, normal)
		return g.read(x, normal, speed*step, rate, func(_, beside []float64) Local {
			u, _ := g.Near(point, arc.Offset(t.u, math.Copysign(step, reach)), beside)
			u.Distance = speed * step
			return u
		})
	}
	var rings surroundings
	ring := 0 // those of equal depth count from ringCount inward to 1
	l := &line{integrator: g, read: read, finest: g.precision, add: func(r reading) {
		g.sum += r.value
		if ring > 0 {
			rings.add(1+ring, r)
		}
	}}
	s := 0.0
	for _, depth := range []float64{2, 4, 8, 16} { // as far as rounding; a power near 1 needs one panel for each
		l.cover(s, s+depth, precision*max(l.total, math.Abs(read(s, false).value)))
		s += depth
	}
	for ring = ringCount; ring > 0; ring-- {
		last := read(s, true)
		if math.Abs(last.value) <= slowest*precision*l.total+last.noise {
			return
		}
		l.cover(s, s+ringDepth, precision*l.total)
		s += ringDepth
	}
	rings.reached = true
	g.addDisk(&rings, ringCount, point)
}
