package kriging

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/vec"
)

// A process has one amplitude and one noise, but real readings are quiet here
// and rough there. So each row gets a factor for the variances: the mean score
// of its nearest rows, shrunk toward that of a wider circle, and that toward 1.

// circles are the numbers of rows in those circles, widest first. Each has a
// third of the last, down to the fewest that say anything of a variance.
var circles = [...]int{54, 18, 6}

// adjacent is the number of rows whose scores an odd reading raises with its own.
// A new reading would raise none, so they may not vouch for it.
const adjacent = 2

// priorCounts are the strengths of shrinkage to choose from, in rows.
var priorCounts = [...]float64{2, 8, 32}

// spreadEvidence is what the factors must add to the log-likelihood of the scores: odds of 20 to 1.
const spreadEvidence = 3

// A neighbor is a row, and its weight in each circle around another.
type neighbor struct {
	row      int
	weight   [len(circles)]float64
	adjacent bool
}

// A tally is a weighted sum of scores, and of their degrees of freedom.
type tally struct{ score, freedom float64 }

func (t tally) plus(score, freedom float64) tally {
	return tally{t.score + freedom*score, t.freedom + freedom}
}

// A survey holds the tallies around a row: of the adjacent rows, and of the others in each circle.
type survey struct {
	adjacent tally
	circles  [len(circles)]tally
}

// factor returns the row's factor from its circles, and a further tally within them all.
func (s *survey) factor(inner tally, prior float64) float64 {
	factor, strength := 1.0, priorCounts[0] // the widest circle has rows enough to speak for itself
	for _, t := range s.circles {
		factor, strength = (strength*factor+t.score+inner.score)/(strength+t.freedom+inner.freedom), prior
	}
	return factor
}

// Factors returns those of a [patch.Spread], or nil if the variance is the same everywhere. For
// each row of p it takes a mean score, which it spoils, and the degrees of freedom in that.
func Factors(ctx context.Context, p *patch.Process, scores, freedom []float64) []float64 {
	mean := vec.Dot(scores, freedom) / floats.Sum(freedom)
	if p.Rows <= circles[len(circles)-1] || !(mean > 0 && num.Finite(mean)) {
		return nil
	}
	// Tuning flatters the scores, so they share the variance out, and do not lower it.
	floats.Scale(1/min(mean, 1), scores)
	surveys, clipped := surveyed(neighbors(ctx, p), scores, freedom)

	// Each row is predicted from the others, and its repeats from each other.
	predicted := func(i int, prior float64) float64 {
		return surveys[i].factor(tally{}.plus(clipped[i], freedom[i]-1), prior)
	}
	best, least := 0.0, vec.Dot(clipped, freedom)/2-spreadEvidence
	for _, prior := range priorCounts {
		cost := 0.0
		for i, score := range clipped {
			m := predicted(i, prior)
			cost += freedom[i] * (math.Log(m) + score/m) / 2
		}
		if cost < least {
			best, least = prior, cost
		}
	}
	if best == 0 {
		return nil
	}
	// The factors are uncertain, and real errors have heavy tails. So all grow
	// until the predicted ones would have put the rows within their 95% intervals. It
	// takes 96% of them for 95% of new readings, since the rows have chosen the prior.
	const share, limit = 0.96, 1.96 * 1.96
	factors := make([]float64, p.Rows)
	for i := range factors {
		scores[i] /= predicted(i, best)
		factors[i] = surveys[i].factor(surveys[i].adjacent.plus(clipped[i], freedom[i]), best)
	}
	floats.Scale(max(num.Nth(scores, int(share*float64(p.Rows)))/limit, 1), factors)
	return factors
}

// surveyed returns the survey of each row, and the scores as they count in those: up to
// the limit at which a row is suspect, first in the patch and then among its neighbors.
// So a rough region shows, and a lone outlier hardly does.
func surveyed(around [][]neighbor, scores, freedom []float64) (surveys []survey, clipped []float64) {
	surveys, clipped = make([]survey, len(scores)), make([]float64, len(scores))
	for range 2 {
		for i, score := range scores {
			clipped[i] = min(score, suspect*surveys[i].factor(surveys[i].adjacent, priorCounts[1]))
		}
		clear(surveys)
		for i, near := range around {
			s := &surveys[i]
			for _, n := range near {
				if n.adjacent {
					s.adjacent = s.adjacent.plus(clipped[n.row], freedom[n.row])
					continue
				}
				for c, w := range n.weight {
					s.circles[c] = s.circles[c].plus(clipped[n.row], w*freedom[n.row])
				}
			}
		}
	}
	return surveys, clipped
}

// neighbors returns the other rows in the circles around each, with Epanechnikov's weights.
func neighbors(ctx context.Context, p *patch.Process) [][]neighbor {
	around, all := make([][]neighbor, p.Rows), make([]neighbor, 0, p.Rows*circles[0])
	r2, spare := make([]float64, vec.Pad(p.Rows)), make([]float64, p.Rows)
	for i := 0; i < p.Rows && (i%64 != 0 || ctx.Err() == nil); i++ {
		p.Distances(r2, i)
		var limits [len(circles)]float64
		near := spare[:copy(spare, r2)]
		for c, count := range circles {
			count = min(count, len(near)-1)
			limits[c], near = num.Nth(near, count), near[:count+1]
		}
		// The margin keeps rounding from deciding between the equal distances of a grid.
		from, touching := len(all), 1.001*num.Nth(near, adjacent)
		for j, r := range r2[:p.Rows] {
			if j == i || r >= limits[0] {
				continue
			}
			n := neighbor{row: j, adjacent: r <= touching}
			for c, limit := range limits {
				if r < limit {
					n.weight[c] = 1 - r/limit
				}
			}
			all = append(all, n)
		}
		around[i] = slices.Clip(all[from:])
	}
	return around
}
