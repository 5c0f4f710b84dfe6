package kriging

import (
	"context"
	"math"
	"slices"
)

// meanShare is the variance of a full group's mean about the trend, over that of
// one reading: its readings count as about ten independent ones.
const meanShare = 0.1

// sparsePower is how fast a group's variance grows as its readings become fewer. At 1, three
// lone pixels would set the level of a whole cloud. TestIsolatedPixelsMatterOnlyNearThemselves set it.
const sparsePower = 1.5

// Coarse fits the means of groups of readings by the process of a fit to single
// ones. It is the regional trend, which fills gaps that finer patches cannot see across.
//
// Detail is the variance of single readings about such a trend. A group that has
// fewer readings than most covers less of its surroundings, and counts for less.
// One that its neighbors contradict always loses weight, since finer patches follow it anyway.
func (f *Fitter) Coarse(ctx context.Context, task Task, detail float64) Fit {
	p, c := f.load(ctx, task), task.Earlier
	out := p.trendOnly(p.detrend())
	if p.negligible(p.y) {
		return out
	}
	t := newTuner(p)
	for i, w := range p.weight[:p.n] {
		p.isolation[i] = detail / c.amp * (math.Pow(max(t.typical/w, 1), sparsePower) - 1 + meanShare)
	}
	if !t.try(slices.Clone(c.hyper)) {
		return out
	}
	if extra, worst := t.excessVariance(t.heldOut()); worst > 1 {
		t.extraVariance, t.atBest = extra, false
	}
	if t.settle() {
		p.adopt(t.chosen(), &out)
	}
	return out.summarized(p, task.Rows)
}
