package calculus

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/quad"
)

// degree is that of the series. It matches one wave of the shortest length to 1e-10.
const degree = quad.SeriesDegree

// A Univariate is a function whose roots are sought.
type Univariate struct {
	Value, Slope func(x float64) float64
	// Zero is the magnitude up to which a value cannot be told from 0, relative to the largest.
	Zero float64
}

// A Panel is an interval on which a function is smooth, and has at most about one wave.
type Panel struct{ Lo, Hi float64 }

// A node is a point and the value there, relative to the largest.
type node struct{ x, y float64 }

type rootSearch struct {
	Univariate
	size  float64
	nodes []node // between each two the function is monotone or flat, or keeps its sign
}

// Roots returns the roots on each run of adjoining panels, all ascending. The
// function may jump from one panel to the next.
func (f Univariate) Roots(runs [][]Panel) (roots []float64) {
	s := rootSearch{Univariate: f, size: math.SmallestNonzeroFloat64}
	for _, run := range runs {
		for _, p := range run {
			for _, x := range []float64{p.Lo, p.Lo + (p.Hi-p.Lo)*(2-math.Phi), p.Hi} {
				s.size = max(s.size, math.Abs(f.Value(x)))
			}
		}
	}
	for _, run := range runs {
		s.nodes = s.nodes[:0]
		for _, p := range run {
			s.nodes = append(s.nodes, s.at(p.Lo))
			s.divide(p.Lo, p.Hi, 0)
		}
		roots = s.appendRoots(roots)
	}
	return roots
}

func (s *rootSearch) at(x float64) node { return node{x, s.Value(x) / s.size} }

// divide appends the nodes after lo, up to hi. They bound a panel that has been halved depth times.
func (s *rootSearch) divide(lo, hi float64, depth int) {
	const leastUlps = 4 * degree // fewer would round the series' points together
	mid := lo + (hi-lo)/2
	if hi-lo > leastUlps*num.Epsilon*max(math.Abs(lo), math.Abs(hi), 0x1p-1000) && !s.plain(lo, hi, depth) {
		s.divide(lo, mid, depth+1)
		s.divide(mid, hi, depth+1)
		return
	}
	s.nodes = append(s.nodes, s.at(hi))
}

// plain reports whether the function keeps its sign on [lo, hi], or is monotone, or flat.
func (s *rootSearch) plain(lo, hi float64, depth int) bool {
	const (
		tailTerms = 3 // as in quad.Series.Tail: an even and an odd term, and one to spare
		// A series whose tail is this much of its variation, and under noiseLevel, is of rounding errors.
		noiseShare, noiseLevel = 1.0 / 32, 1e-9
		// After noiseDepth halvings no wave leaves a tail, so it is of rounding errors at any
		// level. Those of a rough fit are large, like its coefficients.
		noiseDepth = 6
	)
	c := s.series(lo, hi)
	// As |Tₖ| ≤ 1 and |Tₖ′| ≤ k², these bound what the terms add to the mean and to the mean slope.
	var variation, bend, tail float64
	for k := 1; k <= degree; k++ {
		size := math.Abs(c[k])
		variation += size
		if k > 1 {
			bend += float64(k*k) * size
		}
		if k > degree-tailTerms {
			tail += size
		}
	}
	keepsSign := math.Abs(c[0]) > variation+tail+s.Zero
	monotone := math.Abs(c[1]) > bend+degree*degree*tail
	noise := tail > noiseShare*variation && (tail < noiseLevel || depth >= noiseDepth)
	flat := variation <= s.Zero/4 || noise
	return keepsSign || monotone || flat || !num.Finite(variation)
}

// series returns the Chebyshev coefficients on [lo, hi].
func (s *rootSearch) series(lo, hi float64) quad.Series {
	var values quad.Series
	for j := range values {
		values[j] = s.at(min(lo+(hi-lo)*(1+quad.Cosines[j])/2, hi)).y
	}
	return values.Coefficients()
}

// appendRoots appends one root for each change of sign, and for each run of nodes that count as 0.
func (s *rootSearch) appendRoots(roots []float64) []float64 {
	nodes, last := s.nodes, len(s.nodes)-1
	zero := func(i int) bool { return math.Abs(nodes[i].y) <= s.Zero }
	for i := 0; i <= last; i++ {
		if !zero(i) {
			if i < last && !zero(i+1) && nodes[i].y*nodes[i+1].y < 0 {
				roots = append(roots, crossing(s.Value, nodes[i].x, nodes[i+1].x, nodes[i].y))
			}
			continue
		}
		first := i
		for i < last && zero(i+1) {
			i++
		}
		roots = append(roots, s.rootOf(nodes[max(first-1, 0)], nodes[min(i+1, last)], nodes[first]))
	}
	return roots
}

// rootOf returns the one root of the zeros between a and b, of which inner is
// one. Only at an end of the run are a or b zeros too.
func (s *rootSearch) rootOf(a, b, inner node) float64 {
	const rounding = 16 * num.Epsilon // what rounding leaves of any fit
	switch {
	case math.Abs(a.y) <= rounding:
		return a.x
	case math.Abs(b.y) <= rounding:
		return b.x
	case a.y*b.y < 0:
		return crossing(s.Value, a.x, b.x, a.y)
	case math.Abs(a.y) <= s.Zero:
		return a.x
	case math.Abs(b.y) <= s.Zero:
		return b.x
	}
	// A double root is far better placed by the slope than by the values.
	x := crossing(s.Slope, a.x, b.x, -a.y)
	if math.Abs(s.at(x).y) <= s.Zero {
		return x
	}
	return inner.x
}

// crossing returns where f, which has the given sign at a, leaves it before b.
func crossing(f func(float64) float64, a, b, sign float64) float64 {
	exact := math.NaN() // the first zero that is met, which has the fewest digits
	a, b = num.Bisect(a, b, 0, func(x float64) bool {
		if !math.IsNaN(exact) {
			return true
		}
		y := f(x)
		if y == 0 {
			exact = x
		}
		return (y < 0) == (sign < 0)
	})
	switch {
	case !math.IsNaN(exact):
		return exact
	case math.Abs(f(a)) < math.Abs(f(b)):
		return a
	}
	return b
}

// divideRun cuts [lo, hi] into n ≥ 1 panels, at the shares of it that place returns
// for evenly spaced ones.
func divideRun(lo, hi float64, n int, place func(u float64) float64) []Panel {
	panels, start := make([]Panel, n), lo
	for i := range panels {
		end := min(lo+(hi-lo)*place(float64(i+1)/float64(n)), hi)
		panels[i], start = Panel{start, end}, end
	}
	panels[n-1].Hi = hi
	return panels
}

// cutRun cuts a run of panels at the given places, which it sorts.
func cutRun(run []Panel, at []float64) []Panel {
	slices.Sort(at)
	panels := make([]Panel, 0, len(run)+len(at))
	for _, p := range run {
		for ; len(at) > 0 && at[0] < p.Hi; at = at[1:] {
			if at[0] > p.Lo {
				panels, p.Lo = append(panels, Panel{p.Lo, at[0]}), at[0]
			}
		}
		panels = append(panels, p)
	}
	return panels
}
