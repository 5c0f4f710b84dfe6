package sample

import "github.com/rbf/rbf/internal/num"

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
