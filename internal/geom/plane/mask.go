package plane

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/quad"
)

// A Mask is the outline of a figure in a form that can be saved.
type Mask struct{ arcs []outline.Arc }

// AppendMask appends the saved form of f's outline: for each edge a count m, its
// start a and its end, then m Chebyshev coefficients of x − a[0] and m of y − a[1].
func (f *Figure) AppendMask(floats []float64) []float64 {
	for _, e := range slices.Concat(f.loops...) {
		floats = appendArc(floats, &e.Arc, outline.Ulps(f.of.Box, 1))
	}
	return floats
}

func appendArc(floats []float64, c *outline.Arc, ulp outline.Vec) []float64 {
	var series [2]quad.Series
	terms := 0
	for k := 0; k < 2 && c.Path != nil; k++ {
		var value quad.Series
		for i := range value {
			p, _ := c.At((1 + quad.Cosines[i]) / 2)
			value[i] = p[k] - c.A[k]
		}
		series[k] = value.Coefficients()
		for j, v := range series[k] {
			if math.Abs(v) > ulp[k]/2 {
				terms = max(terms, j+1)
			}
		}
	}
	if terms <= 2 {
		terms = 0
	}
	floats = append(floats, float64(terms), c.A[0], c.A[1], c.B[0], c.B[1])
	return append(append(floats, series[0][:terms]...), series[1][:terms]...)
}

// ParseMask returns the mask with the given saved form, and whether it is one.
func ParseMask(floats []float64) (m *Mask, ok bool) {
	const header = 5 // the count and both ends
	m = new(Mask)
	for len(floats) > 0 {
		count := floats[0]
		valid := 0 <= count && count <= quad.SeriesDegree+1 && count == math.Floor(count)
		if !valid || len(floats) < header+2*int(count) {
			return nil, false
		}
		c, terms := outline.Arc{A: outline.Vec(floats[1:]), B: outline.Vec(floats[3:]), T0: -1, T1: 1}, int(count)
		if terms > 0 {
			var series [2]quad.Series
			copy(series[0][:], floats[header:][:terms])
			copy(series[1][:], floats[header+terms:][:terms])
			c.Path = outline.SeriesPath(c.A, series)
		}
		m.arcs, floats = append(m.arcs, c), floats[header+2*terms:]
	}
	return m, true
}

// Contains reports whether x lies in m.
func (m *Mask) Contains(x []float64) bool {
	in := false
	for i := range m.arcs {
		crosses, on := m.arcs[i].Ray(outline.Vec(x))
		if on {
			return true
		}
		in = in != crosses
	}
	return in
}

// Distance returns 0 if x lies in m, and else about how far away it is.
func (m *Mask) Distance(x []float64) float64 {
	if m.Contains(x) {
		return 0
	}
	least := math.Inf(1)
	for i := range m.arcs {
		least = m.arcs[i].Distance(outline.Vec(x), least)
	}
	return max(least, math.SmallestNonzeroFloat64)
}

// Outline returns m as an outline.
func (m *Mask) Outline() *outline.Outline {
	return &outline.Outline{Loops: [][]outline.Arc{m.arcs}, Box: outline.Bounds(m.arcs), Inside: m.Contains}
}

// Within returns the components of the part of f that lies in o.
func (f *Figure) Within(ctx context.Context, o *outline.Outline) ([]*Figure, error) {
	own := &outline.Outline{Loops: loopsOf(f.loops), Box: f.of.Box, Inside: f.Contains}
	sets, err := overlay(ctx, "cell", []*outline.Outline{own, o}, oneSet(func(a, b bool) bool { return a && b }))
	if err != nil {
		return nil, err
	}
	return assemble(f.of, slices.Concat(sets...)), nil
}
