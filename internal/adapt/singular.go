package adapt

import (
	"cmp"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/edge"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/piecewise"
)

// gradedShare of the domain is the size under which a cell that must still be
// split marks a singular point. Its neighbors lie within the exception too.
const gradedShare = piecewise.ExceptionRadius / 2

// sameUlps is the distance within which only rounding tells points apart.
const sameUlps = 1 << 12

// ampleUlps is the width from which a cell's error tells something of f. In a
// narrower one nodes coincide, and any values are met.
const ampleUlps = 4 * cell.MaxOrder

// singularPoints returns the located edges in 1-D, and otherwise the points
// toward which cells have been graded.
func (ft *fitter) singularPoints(leaves []*leaf) (listed [][]float64) {
	if ft.dim == 1 {
		return ft.distinctEdges()
	}
	var tiny []*leaf
	for _, l := range leaves {
		if l.graded {
			tiny = append(tiny, l)
		}
	}
	slices.SortStableFunc(tiny, func(a, b *leaf) int {
		return cmp.Or(cmp.Compare(a.box.Span(0), b.box.Span(0)), cmp.Compare(b.error, a.error))
	})
	for _, l := range tiny {
		if slices.ContainsFunc(listed, func(x []float64) bool { return ft.within(l, x, 2*piecewise.ExceptionRadius) }) {
			continue
		}
		x := make([]float64, ft.dim)
		for k := range x {
			x[k] = edge.Shortest(l.box.Min[k], l.box.Max[k])
		}
		listed = append(listed, x)
	}
	slices.SortFunc(listed, slices.Compare)
	return listed
}

// distinctEdges sorts the edges, and keeps the first found of those that only rounding parts.
func (ft *fitter) distinctEdges() (listed [][]float64) {
	order := num.Indices(len(ft.edges))
	slices.SortStableFunc(order, func(i, j int32) int { return cmp.Compare(ft.edges[i][0], ft.edges[j][0]) })
	near := min(sameUlps*ft.bounds.Ulp(0), piecewise.ExceptionRadius*ft.bounds.Span(0)/4)
	kept := int32(-1)
	for _, i := range order {
		switch {
		case kept < 0 || ft.edges[i][0]-ft.edges[kept][0] > near:
			listed, kept = append(listed, ft.edges[i]), i
		case i < kept:
			listed[len(listed)-1], kept = ft.edges[i], i
		}
	}
	return listed
}

// exempt reports whether l misses the target but lies close around a singular point.
func (ft *fitter) exempt(l *leaf, singular [][]float64) bool {
	return l.error > ft.Tol*ft.scale && ft.pointLike(l, 2*piecewise.ExceptionRadius) &&
		slices.ContainsFunc(singular, func(x []float64) bool { return ft.within(l, x, piecewise.ExceptionRadius) })
}

// tallestExempt returns the largest unit that an exempt leaf may have. Far above
// the values elsewhere it may hold a pole, beside which Tol would mean nothing.
func (ft *fitter) tallestExempt(leaves []*leaf) (unit float64) {
	const allowed = 8
	for _, l := range leaves {
		if !ft.pointLike(l, 2*piecewise.ExceptionRadius) {
			unit = max(unit, l.unit)
		}
	}
	return allowed * unit
}

// inRounding reports whether l lies by an edge, where f magnifies the rounding
// of its argument, and has too few float64s to show that as noise.
func (ft *fitter) inRounding(l *leaf) bool {
	ulps := l.box.Span(0) / l.box.Ulp(0)
	if ulps >= sameUlps || !ft.exempt(l, ft.edges) {
		return false
	}
	// The error of a tall one will count, so it must be one that means something.
	return ulps >= ampleUlps || l.unit <= ft.tallestExempt(ft.settled)
}

// within reports whether all of l lies within a share of the domain from x.
func (ft *fitter) within(l *leaf, x []float64, share float64) bool {
	squares := 0.0
	for k, v := range x {
		far := max(v-l.box.Min[k], l.box.Max[k]-v) / ft.bounds.Span(k)
		squares += far * far
	}
	return squares <= share*share
}

// refusePole records an error if l is as narrow as a cell gets, or tiny and
// given up, and f grows without bound toward it.
// Any fit would pass beside so large a value.
func (ft *fitter) refusePole(l *leaf, givenUp bool) {
	const (
		// leastGrowth is the least rise in one step over that in the step before.
		// It is 1 for a logarithm, and under 0.95 for the cusp |x|^0.02.
		leastGrowth = 0.95
		// leastRise is under that of a logarithm, which is ln 16 in up to ln 2²⁰⁰.
		leastRise = 0.015
		// steepRise is that of |x|^−0.25.
		steepRise = 0.5
		// poleUlps is a width at which a pole can pass, as no float64 is nearer to it than the samples.
		poleUlps = 1 << 16
		// resolved is an error, over the largest value, far under that of a cell with
		// a pole. A logarithm leaves the least: about 1 in values of up to ln 2²⁰⁰.
		resolved = 1e-4
	)
	if l.unit < ft.scale/4 || ft.err != nil { // a pole that matters is the largest value so far
		return
	}
	share := smallestCell[ft.dim]
	if givenUp {
		share = gradedShare
	}
	// From afar a sharp resonance looks like a pole too, but a fit can follow it.
	width, followed := make([]float64, ft.dim), l.error < resolved*l.unit
	for k := range width {
		followed = followed && l.box.Span(k) >= ampleUlps*l.box.Ulp(k) && !ft.thin(l, k)
		if ft.thin(l, k) || l.box.Span(k) < poleUlps*l.box.Ulp(k) || ft.pointLike(l, share) {
			width[k] = l.box.Span(k)
		}
	}
	if slices.Max(width) == 0 || followed {
		return
	}
	size := ft.sizesAround(l, width)
	rise, before := size[0]-size[1], size[1]-size[2]
	// Over a longer way a smooth slope can make a cusp pass for a logarithm, so only a steep pole counts.
	least := leastRise
	for k, w := range width {
		if w*farthestProbe > gradedShare*ft.bounds.Span(k) {
			least = steepRise
		}
	}
	if ft.err == nil && before > 0 && rise >= leastGrowth*before && rise > least*size[0] {
		ft.err = errs.Errorf(errs.NotFinite, "f grows without bound near %s", ft.near(l.worst))
	}
}

// farthestProbe is the last of the distances of sizesAround, in widths.
const farthestProbe = 1 << 16

// sizesAround returns max|f| at 16², 16³ and 16⁴ widths from the worst point
// of l, along axes and diagonals. From there it matters little where in l a pole is.
func (ft *fitter) sizesAround(l *leaf, width []float64) (size [3]float64) {
	for direction := range int(math.Round(math.Pow(3, float64(ft.dim)))) {
		var points [len(size)][]float64
		inside := true
		for i := range points {
			points[i] = slices.Clone(l.worst)
			for k, digits := 0, direction; k < ft.dim; k, digits = k+1, digits/3 {
				points[i][k] += float64(digits%3-1) * float64(int(farthestProbe)>>(4*(2-i))) * width[k]
			}
			inside = inside && ft.region.Contains(points[i]) && !slices.Equal(points[i], l.worst)
		}
		for i := 0; inside && i < len(size); i++ {
			size[i] = max(size[i], math.Abs(ft.value(points[i], l.box)))
		}
	}
	return size
}
