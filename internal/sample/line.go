package sample

import "math"

// PerAxis returns the side of the smallest grid that has so many samples.
func PerAxis(count float64, dim int) float64 {
	return math.Ceil(math.Pow(count, 1/float64(dim)))
}

// EdgeSpacings is the number of spacings from an end within which samples close
// up. Equispaced samples lose two digits there.
const EdgeSpacings = 8

// Spaced appends n ≥ 2 points from lo to hi. They are equispaced, but within
// the distance rim of either end they close up like Chebyshev points.
func Spaced(x []float64, lo, hi float64, n int, rim float64) []float64 {
	rim = min(rim/(hi-lo), 0.5)
	length := 1 + rim*(math.Pi-2) // of the path, with a quarter circle at each end
	for i := range n {
		t := length * float64(min(i, n-1-i)) / float64(n-1)
		if t < rim*math.Pi/2 {
			t = rim * (1 - math.Cos(t/rim))
		} else {
			t -= rim * (math.Pi/2 - 1)
		}
		if 2*i < n {
			x = append(x, lo+t*(hi-lo))
		} else {
			x = append(x, hi-t*(hi-lo))
		}
	}
	return x
}

// Mirror moves sorted points by an ulp or so, to make them exactly symmetric
// about their middle. That quarters the work of the Kronecker solver.
func Mirror(x []float64, middle float64) []float64 {
	lo, hi, far := x[0], x[len(x)-1], math.Abs(middle)
	for i := range (len(x) + 1) / 2 {
		// An offset that is exact on the side far from 0 is exact on both.
		end := far + (x[len(x)-1-i]/2 - x[i]/2)
		for end > far && (middle-(end-far) < lo || middle+(end-far) > hi) {
			end = math.Nextafter(end, 0)
		}
		x[i], x[len(x)-1-i] = middle-(end-far), middle+(end-far)
	}
	return x
}

// Between appends a point in every gap near the ends of the sorted points, and in
// every other gap between. Their irregular places leave no frequency unseen.
func Between(x, points []float64) []float64 {
	for i := range len(points) - 1 {
		if i%2 == 0 || min(i, len(points)-2-i) < 2*EdgeSpacings {
			_, jitter := math.Modf(float64(i) * math.Phi)
			x = append(x, points[i]+(points[i+1]-points[i])*(0.35+0.3*jitter))
		}
	}
	return x
}
