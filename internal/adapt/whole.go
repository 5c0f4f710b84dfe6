package adapt

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/num"
)

// maxSamples limits a whole cell, by dimension. In 3-D it allows the order 32
// on every axis, beyond which evaluating would be slow.
var maxSamples = [cell.MaxDim + 1]int{1: 73, 2: 73 * 73, 3: 73 * 37 * 19}

// firstLevel is where an axis starts, by dimension.
var firstLevel = [cell.MaxDim + 1]level{1: 1, 2: 1, 3: 0}

// projectorWork is the work of a projector that is not shared.
const projectorWork = 1000

// A wholeFit is a whole cell while its axes are being refined.
type wholeFit struct {
	*fitter
	leaf    *leaf
	axes    []axis
	shifted bool
	samples grid
	values  array // the samples in units
	// spectra[k][j] is the largest coefficient j of any line along axis k.
	spectra [cell.MaxDim][]float64
}

// fitWhole samples l ever more finely while that promises to reach the target, and fits it.
func (ft *fitter) fitWhole(l *leaf) {
	ft.arena.used = 0
	w := &wholeFit{fitter: ft, leaf: l, axes: make([]axis, ft.dim)}
	for k := range w.axes {
		w.axes[k] = ft.newAxis(l, k, firstLevel[ft.dim], false)
		if w.axes[k].complete { // near 0, evidence may lie between its nodes
			l.grids, l.points = nil, points{}
		}
	}
	w.sample(nil)
	for {
		used := ft.arena.used
		w.analyze()
		raised, ok := w.raise()
		if !ok {
			break
		}
		ft.arena.used = used
		w.sample(&raised)
	}
	w.finish()
}

// sample takes the values that the raised axes lack, or all of them.
func (w *wholeFit) sample(raised *[cell.MaxDim]bool) {
	old, axes := w.samples, make([][]float64, w.dim)
	for k := range axes {
		axes[k] = w.axes[k].x
	}
	w.samples = newGrid(axes, w.arena.take)
	if w.shifted {
		w.samples.eachLine(func(x, line []float64, _, _ int) {
			for i := range line {
				x[0] = axes[0][i]
				line[i] = w.value(x, w.leaf.box)
			}
			w.scale = largest(w.scale, line)
		})
		return
	}
	if raised != nil {
		var shift [cell.MaxDim]int
		for k, r := range raised {
			if r {
				shift[k] = 1
			}
		}
		old.eachLine(func(_, from []float64, j, l int) {
			to := w.samples.line(j<<shift[1], l<<shift[2])
			for i, v := range from {
				to[i<<shift[0]] = v
			}
		})
	}
	if w.sampleGrid(w.samples, w.leaf.box, raised) {
		w.keep(w.samples)
		w.shifted = true
		for k, a := range w.axes {
			w.axes[k] = w.newAxis(w.leaf, k, a.level, true)
		}
		w.sample(nil)
	}
}

// keep adds a copy of g to the evidence.
func (w *wholeFit) keep(g grid) {
	g.data = slices.Clone(g.data)
	w.leaf.grids = append(w.leaf.grids, g)
	w.leaf.sampleBytes += 8 * float64(len(g.data))
}

// analyze sets the spectra, and from them the error that each axis leaves.
func (w *wholeFit) analyze() {
	l := w.leaf
	l.unit = unitOf(largest(0, w.samples.data))
	w.values = newArray(w.samples.n, w.arena.take)
	floats.ScaleTo(w.values.data, 1/l.unit, w.samples.data)
	for k := range w.axes {
		a := &w.axes[k]
		w.analyzeAxis(k)
		// Rounding moves each node, and so each value by its slope times the drift.
		slope := 0.0
		for j, c := range w.spectra[k] {
			slope += float64(j) * c
		}
		const slopeMargin = 32 // for the slope at the ends, which is steeper
		noise := a.drift * slope * l.unit
		if !a.exact && noise > w.target()/4 && l.tail[k] < slopeMargin*noise {
			a.exact = true
			w.analyzeAxis(k)
		}
	}
}

func (w *wholeFit) analyzeAxis(k int) {
	a, l := &w.axes[k], w.leaf
	w.spectra[k] = w.arena.take(a.order())
	used := w.arena.used
	copy(w.spectra[k], w.values.along(k, a.projector(a.order(), w.arena.take), w.arena.take).envelope(k, w.arena.take))
	w.arena.used = used
	if a.exact {
		w.work += projectorWork
	}
	l.tail[k], l.nodes[k] = 0, len(a.x)
	if !a.complete {
		l.tail[k] = tail(w.spectra[k]) * l.unit
	}
}

// tail estimates the sum of the coefficients beyond a spectrum, from its last two eighths.
func tail(spectrum []float64) float64 {
	const (
		// leastShare of the last eighth is kept against a decay that slows down.
		leastShare = 0.25
		// mostShare makes the estimate for noise its largest misfit, and
		// for a kink a quarter of its error or more.
		mostShare = 4
	)
	p := len(spectrum)
	block := max(p/8, 2) // two, for even and odd functions
	last, before := floats.Sum(spectrum[p-block:]), floats.Sum(spectrum[p-2*block:p-block])
	if last*(1+mostShare) >= before*mostShare {
		return mostShare * last
	}
	return last * max(last/(before-last), leastShare)
}

// decaysSlowly reports whether the second half of a spectrum falls no more than that of |x|⁴ would.
func decaysSlowly(spectrum []float64) bool {
	const fall = 32 // the coefficients of |x|⁴ would fall like j⁻⁵, and j doubles
	p := len(spectrum)
	return p >= 8 && fall*slices.Max(spectrum[p-p/4:]) > slices.Max(spectrum[3*p/8:])
}

// raise doubles the axes that miss the target, unless one of them cannot reach it.
func (w *wholeFit) raise() (raised [cell.MaxDim]bool, ok bool) {
	count := 1
	for k := range w.axes {
		a := &w.axes[k]
		raised[k] = w.leaf.tail[k] > w.target()
		switch {
		case !raised[k]:
			count *= len(a.x)
		case w.cannotConverge(k):
			return raised, false
		default:
			count *= 2*len(a.x) - 1
			ok = true
		}
	}
	if !ok || count > maxSamples[w.dim] || w.err != nil {
		return raised, false
	}
	for k, a := range w.axes {
		if raised[k] {
			w.axes[k] = w.newAxis(w.leaf, k, a.level+1, w.shifted)
		}
	}
	return raised, true
}

// cannotConverge reports whether the highest order would leave axis k above the target.
func (w *wholeFit) cannotConverge(k int) bool {
	const (
		// sureLevel is the first whose spectrum is long enough to judge by,
		// unless the parent has shown what to expect.
		sureLevel = 2
		// speedUp is how much quicker the rest may decay than the second half
		// did. One that gains more than that on the first half is of an entire
		// function, and cannot be foreseen.
		speedUp = 1.3
		// leastDecay in the first half tells a slow decay from a wave that is not yet resolved.
		leastDecay = 2
	)
	s, v := w.spectra[k], w.axes[k].level
	p := len(s)
	switch {
	case v == levels-1:
		return true
	case v < sureLevel && !(w.leaf.rough && v > 0):
		return false
	}
	block := p / 8
	start, middle, end := slices.Max(s[1:]), slices.Max(s[p/2-block:]), slices.Max(s[p-block:])
	first, second := math.Log(start/middle), math.Log(middle/end)
	if first < leastDecay || second > speedUp*first {
		return false
	}
	halves := float64(2 * (cell.MaxOrder - p) / p)
	return w.leaf.tail[k]*math.Exp(-speedUp*halves*second) > w.target()
}

// trimShare of the target may be lost by dropping coefficients. The digits
// beyond the target that a fit has for free serve its derivatives and roots.
const trimShare = 1e-3

// trimmed returns the order that axis k needs.
func (w *wholeFit) trimmed(k int) int {
	s, dropped := w.spectra[k], 0.0
	const rounding = 2 * num.Epsilon // of a coefficient, in units
	p := len(s)
	for ; p > 1 && !w.axes[k].complete; p-- {
		if s[p-1] > rounding {
			dropped += s[p-1]
		}
		if dropped > trimShare*w.target()/w.leaf.unit {
			break
		}
	}
	if p <= 2 {
		return p
	}
	return min((p+orderStep-1)/orderStep*orderStep, len(s))
}

// finish fits the samples, and compares the fit with all that is known of f.
func (w *wholeFit) finish() {
	l := w.leaf
	order, full := make([]int, w.dim), make([]int, w.dim)
	for k := range order {
		order[k], full[k] = w.trimmed(k), w.axes[k].order()
	}
	coef := w.solve(order)
	// The basis changes with the order, and may suit f less.
	if l.misfit > max(slices.Max(l.tail[:]), w.target()/4) && !slices.Equal(order, full) {
		coef = w.solve(full)
	}
	l.slow = slices.ContainsFunc(w.spectra[:w.dim], decaysSlowly)
	fresh := w.checks()
	l.checkGrid(fresh, coef, &w.arena)
	for _, g := range l.grids {
		l.checkGrid(g, coef, &w.arena)
	}
	l.checkPoints(l.points)
	l.error = max(l.misfit, slices.Max(l.tail[:]))
	w.confirm(l)
	if l.error > w.target() {
		w.keep(w.samples)
		w.keep(fresh)
	}
}

// solve sets the leaf's fit and its misfit at the samples, and returns the coefficients.
func (w *wholeFit) solve(order []int) array {
	l, coef := w.leaf, w.values
	for k, p := range order {
		coef = coef.along(k, w.axes[k].projector(p, w.arena.take), w.arena.take)
	}
	l.fit = cell.New(l.box, order)
	for m := range coef.n[2] {
		for j := range coef.n[1] {
			copy(l.fit.Coef[(m*coef.n[1]+j)*coef.n[0]:], coef.line(j, m))
		}
	}
	l.misfit, l.samples = 0, w.samples.n[0]*w.samples.n[1]*w.samples.n[2]
	used, fit := w.arena.used, coef
	for k, p := range order {
		a := &w.axes[k]
		if a.exact {
			fit = fit.along(k, basisAt(l.box, k, p, a.x, w.arena.take), w.arena.take)
		} else {
			fit = fit.along(k, tables[a.level][p]().basis, w.arena.take)
		}
	}
	l.squares, w.arena.used = l.compare(w.samples, fit), used
	return coef
}

// checks samples a few points off the grid, which show what it has aliased.
func (w *wholeFit) checks() grid {
	const count = 3 // along each axis, in unrelated phases, so that no wave vanishes at all of them
	box, axes := w.leaf.owned, make([][]float64, w.dim)
	for k := range axes {
		axes[k] = make([]float64, count)
		for i := range axes[k] {
			axes[k][i] = box.Min[k] + (float64(i)+irrational[(i+k)%len(irrational)])/count*box.Span(k)
		}
		if w.axes[k].complete {
			axes[k] = w.axes[k].x
		}
	}
	g := newGrid(axes, w.arena.take)
	w.sampleGrid(g, w.leaf.box, nil)
	return g
}
