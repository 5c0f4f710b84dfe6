package kriging

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/num"
)

// medianSquare is the median of the square of a standard normal variable.
const medianSquare = 0.455

// suspect is the square of the standard deviations beyond which a row that its
// neighbors contradict loses weight. Gaussian noise passes it in one row of 16,000.
const suspect = 4 * 4

// downweightOutliers refits with less weight on the rows that their neighbors
// contradict, and keeps that fit if it clearly predicts the others better. So a
// cliff, or a peak that enough rows describe, stays. The gp must be fitted at best.
func (t *tuner) downweightOutliers(gain float64) {
	plain, kept := t.heldOut(), t.best
	e := plain
	extreme, gross, peaks := t.extremes(plain)
	// The first round also suspects an outlier's neighbors, and must take only a
	// tenth off the squared errors. The second clears them, and must take a third.
	for round, least := range []float64{0.1, 1.0 / 3} {
		extra, worst := t.excessVariance(e)
		restart := round == 0 && (gross || peaks)
		if round == 0 && !restart && worst < 2 {
			return
		}
		// The widths and a were chosen for them, so start again without them. Peaks predict
		// each other, and only their values show them. Beside an error, extreme values may be true.
		if restart && peaks {
			extra = extreme
		} else if restart {
			floats.Scale(1e6, extra)
		}
		t.extraVariance, t.least = extra, math.Inf(1)
		t.try(slices.Clone(t.best))
		if restart {
			t.search()
		}
		t.climb(gain)
		if t.settle() {
			e = t.heldOut()
		}
		if !t.atBest || !t.predictsBetter(plain, e, least, peaks) {
			clear(t.extraVariance)
			t.best, t.atBest = kept, false
			return
		}
	}
	t.extremesLeftOut = gross || peaks
}

// A few rows are peaks if they hold nearly all the variance, which the tail of
// skewed values does not, and are too few to show their shape. They would set the
// widths and the noise of the whole patch. TestPeakOfSeveralReadings and
// TestResolvedPeaksAreNoOutliers hold the rule on either side.
const (
	peakShare = 0.9
	peakRows  = 0.05 // the largest share of the rows, unless they are gross errors
)

// extremes finds the rows that are suspect for their values alone. It returns an
// extra variance that leaves them out, and whether they are gross errors or peaks:
// the held-out errors e of the first are most of the squared distances from the median.
func (t *tuner) extremes(e []float64) (extra []float64, gross, peaks bool) {
	const leftOut = 1e12
	squares := slices.Clone(t.y[:t.n])
	median := num.Nth(squares, t.n/2)
	for i, y := range t.y[:t.n] {
		squares[i] = t.weight[i] * (y - median) * (y - median)
	}
	limit, total := suspect*num.Nth(slices.Clone(squares), t.n/2)/medianSquare, floats.Sum(squares)
	extra = make([]float64, t.n)
	var rows, share, unknown float64
	for i, square := range squares {
		if square > limit && limit > 0 {
			extra[i] = leftOut
			share += square / total
			unknown += t.weight[i] * e[i] * e[i] / total
			rows++
		}
	}
	gross = unknown > 0.5
	return extra, gross, share > peakShare && (gross || rows <= peakRows*float64(t.n))
}

// excessVariance returns the extra variance for each row whose held-out error e
// is suspect, and the largest ratio of a squared error to that limit.
func (t *tuner) excessVariance(e []float64) (extra []float64, worst float64) {
	ratio := t.scores(e, 1)
	// Outliers inflate a, but not the median.
	limit := max(suspect*num.Nth(slices.Clone(ratio), t.n/2)/medianSquare, 1e-100)
	extra = make([]float64, t.n)
	for i, r := range ratio {
		extra[i] = suspect * t.expected(i, e[i]) * max(r/limit-1, 0)
	}
	return extra, slices.Max(ratio) / limit
}

// predictsBetter reports whether held-out errors e improve on the plain ones
// by a share of their squares at the trusted rows, and overall unless the others are peaks.
func (t *tuner) predictsBetter(plain, e []float64, share float64, peaks bool) bool {
	var all, trusted, before float64
	for i, w := range t.weight[:t.n] {
		better := w * (plain[i]*plain[i] - e[i]*e[i])
		all += better
		if t.extraVariance[i] == 0 {
			trusted += better
			before += w * plain[i] * plain[i]
		}
	}
	return trusted > share*before && (peaks || all > 0)
}
