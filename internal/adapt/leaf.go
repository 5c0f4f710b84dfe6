package adapt

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/edge"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/vec"
)

// A face tells what f does on a face of a cell.
type face uint8

const (
	plainFace    face = iota
	singularFace      // cells are graded toward it
	jumpFace          // likewise, and the value on it may be the other side's
)

// A leaf is a cell and what is known of f in it.
type leaf struct {
	box   space.Box
	piece *geom.Piece // nil for a whole cell
	// owned is box less its upper faces, where those belong to a neighbor.
	owned space.Box

	// The evidence.
	grids  []grid
	points points

	// Inherited:
	faces          [cell.MaxDim][2]face // low and high
	rough          bool                 // the parent held a singular curve
	graded         bool                 // the parent was tiny along every axis
	noisyAncestors int                  // ancestors in a row that seemed noisy

	fit   cell.Expansion // of f/unit
	unit  float64
	error float64
	// misfit is the largest at any sample, and worst is where.
	misfit float64
	worst  []float64
	// tail tells how the error divides among the axes.
	tail  [cell.MaxDim]float64
	slow  bool             // the coefficients do not decay geometrically
	nodes [cell.MaxDim]int // samples along each axis
	noise float64          // in f, if that ended the splitting

	samples     int
	squares     float64 // of the misfits at the samples, in units
	sampleBytes float64
	work        float64
}

func (l *leaf) cut() bool { return l.piece != nil }

// part returns a leaf in l, without evidence.
func (l *leaf) part(box space.Box, piece *geom.Piece) *leaf {
	p := &leaf{box: box, piece: piece, owned: box, rough: l.rough, graded: l.graded, noisyAncestors: l.noisyAncestors}
	for k := range box.Min {
		if box.Min[k] == l.box.Min[k] {
			p.faces[k][0] = l.faces[k][0]
		}
		if box.Max[k] == l.box.Max[k] {
			p.faces[k][1] = l.faces[k][1]
		}
	}
	if l.owned.Max != nil {
		p.owned.Max = slices.Clone(box.Max)
		for k, top := range l.owned.Max {
			p.owned.Max[k] = max(min(box.Max[k], top), box.Min[k])
		}
	}
	return p
}

// parts returns the leaves of pieces of l.
func (ft *fitter) parts(l *leaf, pieces []*geom.Piece) []*leaf {
	parts := make([]*leaf, len(pieces))
	for i, p := range pieces {
		parts[i] = l.part(p.Box(), p)
		if p.Whole() && ft.holdsCorners(p.Box()) {
			parts[i].piece, parts[i].faces = nil, [cell.MaxDim][2]face{} // it can do better than grade
		}
	}
	return parts
}

// holdsCorners reports whether f may be called at the corners of box, which
// rounding may have put just outside.
func (ft *fitter) holdsCorners(box space.Box) bool {
	x := make([]float64, ft.dim)
	for corner := range 1 << ft.dim {
		for k := range x {
			x[k] = [2]float64{box.Min[k], box.Max[k]}[corner>>k&1]
		}
		if !ft.region.Contains(x) {
			return false
		}
	}
	return true
}

// divide returns the parts of l on both sides of a cut across axis k, or l if the cut misses it.
func (ft *fitter) divide(l *leaf, k int, at float64) []*leaf {
	if !(l.box.Min[k] < at && at < l.box.Max[k]) {
		return []*leaf{l}
	}
	var parts []*leaf
	if l.cut() {
		pieces := l.piece.Split(k, at)
		if pieces[0] == l.piece {
			return []*leaf{l}
		}
		parts = ft.parts(l, pieces)
	} else {
		low, high := l.box.Cut(k, at)
		parts = []*leaf{l.part(low, nil), l.part(high, nil)}
	}
	below := min(math.Nextafter(at, math.Inf(-1)), at-ft.grain(k))
	for _, p := range parts {
		if p.box.Max[k] == at {
			p.owned.Max = slices.Clone(p.owned.Max)
			p.owned.Max[k] = max(below, p.box.Min[k])
		}
	}
	return parts
}

// grain returns the finest spacing along axis k near 0, where float64 has finer ones.
func (ft *fitter) grain(k int) float64 { return edge.Grain(ft.bounds.Span(k)) }

// passEvidenceTo deals out the evidence of l to its parts.
func (l *leaf) passEvidenceTo(parts []*leaf) {
	for _, p := range parts {
		for _, g := range l.grids {
			part, ok := g.crop(p.owned)
			if ok {
				p.grids = append(p.grids, part)
			}
		}
	}
	dim := len(l.box.Min)
	var holders []*leaf
	for i, y := range l.points.y {
		x := l.points.x[i*dim:][:dim]
		holders = holders[:0]
		for _, p := range parts {
			if p.owned.Holds(x) {
				holders = append(holders, p)
			}
		}
		if len(holders) > 1 {
			holders = slices.DeleteFunc(holders, func(p *leaf) bool { return p.cut() && !p.piece.Contains(x) })
		}
		if len(holders) == 1 {
			holders[0].points.add(x, y)
		}
	}
}

// guard gives l, which is around the whole region, its first evidence.
func (ft *fitter) guard(l *leaf, roots []*leaf) {
	n := int(math.Round(math.Pow(ft.Guards, 1/float64(ft.dim))))
	if n == 0 {
		return
	}
	axes := make([][]float64, ft.dim)
	for k := range axes {
		axes[k] = make([]float64, n)
		step := l.box.Span(k) / float64(n)
		for i := range n {
			axes[k][i] = l.box.Min[k] + (float64(i)+irrational[k])*step
		}
	}
	g := newGrid(axes, onHeap)
	if len(roots) == 1 && !roots[0].cut() && space.Within(l.box, roots[0].box) {
		ft.sampleGrid(g, l.box, nil)
		l.grids = []grid{g}
		if ft.dim == 1 {
			l.grids[0] = ft.thinned(g)
		}
		return
	}
	l.points = ft.samplePoints(g.pointsIn(nil, ft.region.Contains), l.box)
}

// thinned returns those of the evenly spaced samples on a line that a fit must be
// compared with, which costs more than a cheap f. A peak that fits between every
// eighth sample has a 16th difference of over a twentieth of its height.
func (ft *fitter) thinned(g grid) grid {
	const stride, order = 8, 16
	x, y := g.axes[0], g.line(0, 0)
	if len(y) <= order {
		return g
	}
	differences, weight := ft.arena.take(len(y)-order), 1.0/(1<<order)
	for i := range order + 1 {
		vec.Axpy(differences, weight, y[i:])
		weight *= -float64(order-i) / float64(i+1)
	}
	kept, negligible := 0, ft.target()/4
	for i := range y {
		centered := i >= order/2 && i < len(y)-order/2
		if i%stride == 0 || !centered || !(math.Abs(differences[i-order/2]) <= negligible) {
			x[kept], y[kept] = x[i], y[i]
			kept++
		}
	}
	g.axes[0], g.n[0] = x[:kept], kept
	return g
}

// pointsIn appends the points of g that are inside to x.
func (g grid) pointsIn(x []float64, inside func([]float64) bool) []float64 {
	g.eachLine(func(point, _ []float64, _, _ int) {
		for _, point[0] = range g.axes[0] {
			if inside(point) {
				x = append(x, point...)
			}
		}
	})
	return x
}

// note records a misfit at x, in units.
func (l *leaf) note(x []float64, misfit float64) {
	if misfit*l.unit > l.misfit || l.worst == nil {
		l.misfit, l.worst = misfit*l.unit, append(l.worst[:0], x...)
	}
}

// checkPoints compares the fit with f, and returns the sum of the squared misfits in units.
func (l *leaf) checkPoints(p points) (squares float64) {
	if len(p.y) == 0 {
		return 0
	}
	dim, work := len(l.box.Min), make([]float64, 1+l.fit.WorkSize())
	for i, y := range p.y {
		x := p.x[i*dim:][:dim]
		work[0] = -y / l.unit
		l.fit.Add(work[:1], x, work[1:])
		l.note(x, math.Abs(work[0]))
		squares += work[0] * work[0]
	}
	return squares
}

// checkGrid is checkPoints for a grid, given the coefficients as an array.
func (l *leaf) checkGrid(g grid, coef array, a *arena) {
	defer func(used int) { a.used = used }(a.used)
	fit := coef
	if len(g.axes) == 1 {
		fit = newArray(g.n, a.take)
		for i, x := range g.axes[0] {
			fit.data[i] = cell.Sum(l.fit.Coef, cell.Local(l.box, 0, x))
		}
	}
	for k := 0; k < len(g.axes) && len(g.axes) > 1; k++ {
		fit = fit.along(k, basisAt(l.box, k, coef.n[k], g.axes[k], a.take), a.take)
	}
	l.compare(g, fit)
}

// compare notes the misfits of the fit's values on g, which it overwrites, and returns the sum of their squares.
func (l *leaf) compare(g grid, fit array) (squares float64) {
	g.eachLine(func(x, line []float64, j, m int) {
		misfits := fit.line(j, m)
		vec.Axpy(misfits, -1/l.unit, line)
		sum := vec.Dot(misfits, misfits)
		squares += sum
		if math.Sqrt(sum)*l.unit < l.misfit {
			return
		}
		worst, most := num.Largest(misfits)
		x[0] = g.axes[0][worst]
		l.note(x, most)
	})
	return squares
}

// basisAt returns the map from p coefficients along axis k of box to the values at x.
func basisAt(box space.Box, k, p int, x []float64, alloc func(int) []float64) matrix {
	width := vec.Pad(len(x))
	m := matrix{p, len(x), alloc(p * width)}
	for i, v := range x {
		cell.Column(m.data[i:], p, width, cell.Local(box, k, v))
	}
	return m
}
