package num

import "math"

// Bisect narrows the gap between in, where ok holds, and out, where it does
// not, until it is within tol or they are neighbors.
func Bisect(in, out, tol float64, ok func(float64) bool) (lastIn, firstOut float64) {
	for math.Abs(in-out) > tol {
		mid := in + (out-in)/2
		if min(in, out) < 0 && max(in, out) > 0 {
			mid = 0 // so that a change at zero is found exactly
		}
		if mid == in || mid == out {
			break
		}
		if ok(mid) {
			in = mid
		} else {
			out = mid
		}
	}
	return in, out
}
