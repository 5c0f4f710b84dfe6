package kriging

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/vec"
)

// A process has one amplitude and one noise, but real readings are quiet here
// and rough there. So each row gets a factor for the variances: the mean score
// of its nearest rows, shrunk toward that of a wider circle, and that toward 1.

// circles are the numbers of rows in those circles, widest first.
var circles = [...]int{54, 18, 6}

// priorCounts are the strengths of shrinkage to choose from, in rows.
var priorCounts = [...]float64{2, 8, 32}

// spreadEvidence is what the factors must add to the log-likelihood of the scores.
const spreadEvidence = 3

// A neighbor is a row, and its weight in each circle around another.
type neighbor struct {
	row    int
	weight [len(circles)]float64
}

// A tally is a weighted sum of scores, and of their degrees of freedom.
type tally struct{ score, freedom float64 }

// Factors returns those of a [field.Spread], or nil if the variance is the same
// everywhere. For each row of p it takes a mean score, and the degrees of freedom in that.
func Factors(ctx context.Context, p *field.Process, scores, freedom []float64) []float64 {
	if p.Rows <= circles[len(circles)-1] {
		return nil
	}
	// Tuning flatters the scores, so they share the variance out, and do not lower it.
	mean := vec.Dot(scores, freedom) / floats.Sum(freedom)
	if !(mean > 0 && num.Finite(mean)) {
		return nil
	}
	floats.Scale(1/min(mean, 1), scores)
	around := neighbors(ctx, p)
	// A score counts up to the limit at which a row is suspect among its
	// neighbors. So a rough region shows, and a lone outlier hardly does.
	tallies, clipped := make([][len(circles)]tally, p.Rows), make([]float64, p.Rows)
	for range 2 {
		for i := range clipped {
			clipped[i] = min(scores[i], suspect*shrunk(tallies[i], tally{}, priorCounts[1]))
		}
		clear(tallies)
		for i, near := range around {
			for _, n := range near {
				for c, w := range n.weight {
					tallies[i][c].score += w * freedom[n.row] * clipped[n.row]
					tallies[i][c].freedom += w * freedom[n.row]
				}
			}
		}
	}
	// Each row is predicted from the others, and its repeats from each other.
	cost := func(prior float64) (sum float64) {
		for i, score := range clipped {
			m := shrunk(tallies[i], tally{(freedom[i] - 1) * score, freedom[i] - 1}, prior)
			sum += freedom[i] * (math.Log(m) + score/m) / 2
		}
		return sum
	}
	best, least := 0.0, vec.Dot(clipped, freedom)/2-spreadEvidence
	for _, prior := range priorCounts {
		if c := cost(prior); c < least {
			best, least = prior, c
		}
	}
	if best == 0 {
		return nil
	}
	for i, score := range clipped {
		// The factor is itself uncertain, so a reading follows Student's t, whose variance is ν/(ν − 2).
		nu := best + tallies[i][1].freedom + freedom[i]
		clipped[i] = shrunk(tallies[i], tally{freedom[i] * score, freedom[i]}, best) * nu / (nu - 2)
	}
	return clipped
}

// shrunk returns the factor of a row, from the tallies of its circles and its own.
func shrunk(tallies [len(circles)]tally, own tally, prior float64) float64 {
	factor, strength := 1.0, priorCounts[0] // the widest circle has rows enough to speak for itself
	for _, t := range tallies {
		factor, strength = (strength*factor+t.score+own.score)/(strength+t.freedom+own.freedom), prior
	}
	return factor
}

// neighbors returns the other rows in the circles around each, with Epanechnikov's weights.
func neighbors(ctx context.Context, p *field.Process) [][]neighbor {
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
		from := len(all)
		for j, r := range r2[:p.Rows] {
			if j == i || r >= limits[0] {
				continue
			}
			n := neighbor{row: j}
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
