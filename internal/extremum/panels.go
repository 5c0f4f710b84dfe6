package extremum

import (
	"context"
	"math"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/piecewise"
)

// panelSteps is the widest panel, by dimension, in half wavelengths. Its grid has under 300,000 points.
var panelSteps = [...]float64{1: 64, 2: 64, 3: 24}

// Panels divides r into parts for a function that is smooth everywhere, and has
// no wavelength under 2·step[k] along axis k. It refuses more than so many samples.
func Panels(ctx context.Context, r *geom.Region, step []float64, most float64,
	onGrid func(axes [][]float64) ([]float64, error),
) ([]Part, error) {
	samples := 1.0
	for k, h := range step {
		samples *= 2 * r.Bounds().Span(k) / h
	}
	if !(samples <= most) {
		return nil, errs.Errorf(errs.TooLarge, "the model has too much detail to search: split the domain")
	}
	pending, err := piecewise.Components(ctx, r)
	for k, h := range step {
		pending = slice(pending, k, r.Bounds().Min[k], r.Bounds().Max[k], h*panelSteps[len(step)])
	}
	parts := make([]Part, len(pending))
	for i, p := range pending {
		parts[i] = Part{Box: p.Box, Piece: p.Piece, OnGrid: onGrid}
		for k, h := range step {
			const leastDegree = 4
			parts[i].Degree = append(parts[i].Degree, leastDegree+int(math.Ceil(p.Box.Span(k)/h)))
		}
	}
	return parts, err
}

// slice halves parts that lie between lo and hi along axis k, until they are at most so wide.
func slice(parts []piecewise.Part, k int, lo, hi, width float64) []piecewise.Part {
	mid := lo + (hi-lo)/2
	if hi-lo <= width || len(parts) == 0 || mid == lo || mid == hi {
		return parts
	}
	low, high := piecewise.Divide(parts, k, mid)
	return append(slice(low, k, lo, mid, width), slice(high, k, mid, hi, width)...)
}
