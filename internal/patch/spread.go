package patch

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/vec"
)

// A Spread tells how far new readings lie from a patch, beyond the uncertainty
// of its process, and how all three variances differ from place to place.
type Spread struct {
	Noise   float64   // the variance of the noise in a reading of weight 1
	Detail  float64   // the variance of the signal that the patch is too coarse to follow
	Reach   float64   // takes the place of the patch's for StdDev, unless it is 0
	Factors []float64 // at each row of the process, or nil for 1 everywhere
}

// VarianceFactor returns the mean of the Spread's factors with the weights r⁻ᵖ
// (Shepard). A power p above the dimension lets the nearest rows decide; from far
// away it takes in as many rows as are about equally near.
func (p *Patch) VarianceFactor(x []float64, w *field.Scratch) float64 {
	if p.Spread.Factors == nil {
		return 1
	}
	mark := w.Used
	nearness := p.Process.distancesFrom(x, w)[:p.Process.Rows]
	least := slices.Min(nearness)
	at := slices.Index(nearness, least)
	if !(least > 0x1p-900 && least < 0x1p900) {
		w.Used = mark
		return p.Spread.Factors[max(at, 0)]
	}
	vec.Inv(nearness, least)
	weights := w.Take(len(nearness))
	copy(weights, nearness)
	for range (len(x) + 1) / 2 {
		floats.Mul(weights, nearness)
	}
	w.Used = mark
	return vec.Dot(weights, p.Spread.Factors) / floats.Sum(weights)
}
