package csg

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// surveyPoints is the number of points that look for a set in its bounds: 512 an
// axis in two dimensions and 64 in three, whence the documented limits.
const surveyPoints = 1 << 18

// A survey looks for the extremes of the set where a level function is at most 0.
type survey struct {
	*quad.WorkLimit
	limit space.Box
	level func(x []float64) float64
	rng   *rand.Rand

	found   space.Box
	extreme [][]float64 // the points that reach found.Min[k] and found.Max[k]
	lowest  float64     // the least level so far, which is at best
	best    []float64
}

// SurveyBounds returns a tight box around the points of limit where level ≤ 0,
// or a hollow one if it finds no volume. The seeds are known to be such points.
func SurveyBounds(ctx context.Context, limit space.Box, seeds [][]float64,
	level func([]float64) float64,
) (space.Box, error) {
	const (
		zooms         = 12    // each at least halves the view
		descentRounds = 1000  // to reach a set that no point has hit
		climbRounds   = 300   // to reach each of its extremes
		room          = 0.25  // around what was found, in the next view
		pad           = 0.004 // two spacings of the points in two dimensions
		padPerAxis    = 0.025 // beyond three, where extremes are hard to find
	)
	dim := len(limit.Min)
	s := &survey{
		WorkLimit: quad.NewWorkLimit(ctx, "finding the domain", 1<<29),
		limit:     limit, level: level, rng: rand.New(rand.NewPCG(1, 2)),
		found: space.Empty(dim), extreme: make([][]float64, 2*dim), lowest: math.Inf(1), best: make([]float64, dim),
	}
	for _, p := range seeds {
		s.try(p)
	}
	s.try(limit.Center()) // the middle, where a small set most often is
	points, view := space.NewSequence(limit, 0.5), limit
	for range zooms {
		hits := 0
		points.Box = view
		for i := 0; i < surveyPoints && s.Err == nil; i++ {
			if s.try(points.Next()) {
				hits++
			}
		}
		if s.extreme[0] == nil {
			s.search(s.best, view, descentRounds, &s.lowest)
		}
		if s.extreme[0] == nil || s.Err != nil {
			break
		}
		for i, x := range s.extreme {
			s.search(x, view, climbRounds, &x[i/2])
		}
		// Look again, more closely, if the set fills little of the view.
		next, shrunk := Intersection.Bounds(s.found.Grown(room, 0), limit), false
		for k := range dim {
			shrunk = shrunk || next.Span(k) < view.Span(k)/2
		}
		if next.Hollow() || !shrunk && hits == 0 && len(seeds) == 0 && dim <= 3 {
			break
		}
		if !shrunk {
			return Intersection.Bounds(s.found.Grown(max(pad, padPerAxis*float64(dim-3)), 0), limit), s.Err
		}
		view = next
	}
	return space.Empty(dim), s.Err
}

// try reports whether x is in the set, and updates the records in place.
func (s *survey) try(x []float64) bool {
	if !s.Spend(float64(len(x))) || !s.limit.Contains(x) {
		return false
	}
	v := s.level(x)
	if v < s.lowest {
		s.lowest = v
		copy(s.best, x)
	}
	if !(v <= 0) {
		return false
	}
	for k, c := range x {
		if c < s.found.Min[k] {
			s.found.Min[k], s.extreme[2*k] = c, append(s.extreme[2*k][:0], x...)
		}
		if c > s.found.Max[k] {
			s.found.Max[k], s.extreme[2*k+1] = c, append(s.extreme[2*k+1][:0], x...)
		}
	}
	return true
}

// search tries random points around a record, which moves as its score improves,
// at a distance that shrinks while it does not.
func (s *survey) search(record []float64, scale space.Box, rounds int, score *float64) {
	const (
		widest, narrowest = 0.25, 1e-13 // shares of the scale
		shrink            = 0.8         // slow enough to follow a thin tip
		triesPerRound     = 64
	)
	x := make([]float64, len(record))
	for radius := widest; radius > narrowest && rounds > 0 && s.Err == nil; rounds-- {
		before := *score
		for range triesPerRound {
			for k := range x {
				v := record[k] + radius*scale.Span(k)*(2*s.rng.Float64()-1)
				x[k] = min(max(v, s.limit.Min[k]), s.limit.Max[k])
			}
			s.try(x)
		}
		if *score == before {
			radius *= shrink
		} else {
			radius = min(radius/shrink, widest)
		}
	}
}
