package space

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Far is the squared distance of a point that has no seed within reach.
const Far = math.MaxFloat32

// DistanceTransform takes a grid that holds 0 at its seeds and Far elsewhere,
// and fills in each point's squared distance from the nearest seed. Distances
// beyond the radius may come out too large. Axis k has size[k] points, pitch[k]
// apart, and axis 0 runs fastest.
func DistanceTransform(ctx context.Context, square []float32, size []int, pitch []float32, radius float64) error {
	// Squared distances add over the axes, so they spread one axis at a time.
	stride, line := 1, make([]float32, slices.Max(size))
	for k, n := range size {
		window := int(radius / float64(pitch[k]))
		for i := range len(square) / n {
			if i%64 == 0 && ctx.Err() != nil {
				return ctx.Err()
			}
			points := square[i/stride*stride*n+i%stride:]
			for j := range n {
				line[j] = points[j*stride]
			}
			for j := range n {
				best := line[j]
				for o := max(0, j-window); best > 0 && o <= min(n-1, j+window); o++ {
					d := pitch[k] * float32(o-j)
					best = min(best, line[o]+d*d)
				}
				points[j*stride] = best
			}
		}
		stride *= n
	}
	return nil
}

// MeanSpacing estimates the mean distance from a point to the nearest other
// one. The points are sorted along the last axis. It is +Inf if they all coincide.
func MeanSpacing(points [][]float64) float64 {
	const enough = 500 // points, for a mean within a few percent
	sum, n, last := 0.0, 0.0, len(points[0])-1
	for i := 0; i < len(points); i += 1 + len(points)/enough {
		p, best := points[i], math.Inf(1)
		for _, step := range [2]int{-1, 1} {
			for j := i + step; j >= 0 && j < len(points) && math.Abs(points[j][last]-p[last]) < best; j += step {
				d := floats.Distance(p, points[j], 2)
				if d > 0 {
					best = min(best, d)
				}
			}
		}
		sum, n = sum+best, n+1
	}
	return sum / n
}
