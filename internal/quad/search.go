package quad

import (
	"cmp"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/num"
)

// LastTrue is [num.Bisect] for the end at which ok holds.
func LastTrue(in, out, tol float64, ok func(float64) bool) float64 {
	in, _ = num.Bisect(in, out, tol, ok)
	return in
}

// Scan returns the ends of the parts of [lo, hi] where inside holds, to within tol.
// It tests n evenly spaced points and the extra ones, which must ascend.
func Scan(inside func(v float64) bool, lo, hi float64, n int, extra []float64, tol float64) []float64 {
	if !(lo < hi) {
		return nil
	}
	var ends []float64
	last, was := lo, inside(lo)
	if was {
		ends = append(ends, lo)
	}
	for i := 0; last < hi; {
		v := min(lo+(float64(i)+0.5)/float64(n)*(hi-lo), hi)
		if len(extra) > 0 && extra[0] < v {
			v, extra = extra[0], extra[1:]
		} else {
			i++
		}
		if v <= last {
			continue
		}
		is := inside(v)
		if is && !was {
			ends, was = append(ends, LastTrue(v, last, tol, inside)), true
		} else if was && !is {
			ends, was = append(ends, LastTrue(last, v, tol, inside)), false
		}
		last = v
	}
	if was {
		ends = append(ends, hi)
	}
	return ends
}

// ClearCut returns a place within slack of at where a cut leaves no sliver. A landmark is
// harmless a slack away from it, or if it is sharp and within the exact distance.
func ClearCut(sharp, round []float64, at, slack, exact float64) float64 {
	clearance := func(v float64) float64 {
		least := slack / 2
		for _, w := range round {
			least = min(least, math.Abs(v-w))
		}
		for _, w := range sharp {
			if math.Abs(v-w) > exact {
				least = min(least, math.Abs(v-w))
			}
		}
		return least
	}
	const mostTried = 8 // which keeps the search linear on a polygon of many vertices
	var tries []float64
	for _, v := range sharp {
		if math.Abs(v-at) <= slack && len(tries) < mostTried {
			tries = append(tries, v)
		}
	}
	slices.SortFunc(tries, func(v, w float64) int { return cmp.Compare(math.Abs(v-at), math.Abs(w-at)) })
	tries = append(tries, at, at-slack/2, at+slack/2, at-slack, at+slack)
	best, widest := at, -1.0
	for _, v := range tries {
		c := clearance(v)
		if c > widest {
			best, widest = v, c
		}
	}
	return best
}
