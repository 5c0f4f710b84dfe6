package scatter

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/num"
)

// medianSquare is the median of the square of a standard normal variable.
const medianSquare = 0.455

// suspect is the square of the standard deviations beyond which a row that its
// neighbors contradict loses weight.
const suspect = 4 * 4

// downweightOutliers refits with less weight on the rows that their neighbors
// contradict, and keeps that fit if it clearly predicts the others better. So a
// real peak or cliff stays. The gp must be fitted at best.
func (t *tuner) downweightOutliers(gain float64) {
	plain, kept := t.heldOut(), t.best
	e := plain
	// The first round also suspects an outlier's neighbors, and must take only a
	// tenth off the squared errors. The second clears them, and must take a third.
	for round, share := range []float64{0.1, 1.0 / 3} {
		extra, worst := t.excessVariance(e)
		if round == 0 && worst < 2 {
			return
		}
		t.extraVariance, t.least = extra, math.Inf(1)
		dominate := round == 0 && t.outliersDominate(e)
		if dominate { // the widths and a were chosen for them, so start again without them
			floats.Scale(1e6, t.extraVariance)
		}
		t.try(slices.Clone(t.best))
		if dominate {
			t.search()
		}
		t.climb(gain)
		if t.settle() {
			e = t.heldOut()
		}
		if !t.atBest || !t.predictsBetter(plain, e, share) {
			clear(t.extraVariance)
			t.best, t.atBest = kept, false
			return
		}
	}
}

// excessVariance returns the extra variance for each row whose held-out error e
// is suspect, and the largest ratio of a squared error to that limit.
func (t *tuner) excessVariance(e []float64) (extra []float64, worst float64) {
	expected, ratio := make([]float64, t.n), make([]float64, t.n)
	for i := range e {
		if e[i] != 0 { // its variance over a is 1/Pᵢᵢ
			expected[i] = max(e[i]/t.coef[i]-t.extraVariance[i], t.floor())
			ratio[i] = e[i] * e[i] / expected[i]
		}
	}
	// Outliers inflate a, but not the median.
	limit := max(suspect*num.Nth(slices.Clone(ratio), t.n/2)/medianSquare, 1e-100)
	extra = make([]float64, t.n)
	for i, r := range ratio {
		extra[i] = suspect * expected[i] * max(r/limit-1, 0)
	}
	return extra, slices.Max(ratio) / limit
}

// outliersDominate reports whether their errors outweigh the signal.
func (t *tuner) outliersDominate(e []float64) bool {
	squares := 0.0
	for i, extra := range t.extraVariance {
		if extra > 0 {
			squares += e[i] * e[i]
		}
	}
	return squares > float64(t.n)*num.Variance(t.y[:t.n])/2
}

// predictsBetter reports whether held-out errors e improve on the plain ones
// overall, and by a share of their squares at the trusted rows.
func (t *tuner) predictsBetter(plain, e []float64, share float64) bool {
	var all, trusted, squares, before float64
	for i, w := range t.weight[:t.n] {
		better := w * (plain[i]*plain[i] - e[i]*e[i])
		all += better
		if t.extraVariance[i] == 0 {
			trusted += better
			squares += better * better
			before += w * plain[i] * plain[i]
		}
	}
	// The gain must not be chance, though a gross outlier's goes to a few neighbors.
	sure := trusted > 3*math.Sqrt(squares) || trusted > 0.9*before
	return all > 0 && trusted > share*before && sure
}
