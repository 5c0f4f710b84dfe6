package geom

import (
	"math"
	"slices"
	"sync"

	"github.com/rbf/rbf/internal/space"
)

// chebyshevNodes returns n ascending points of (0,1), which are Chebyshev's of
// the first kind at phase ½.
func chebyshevNodes(n int, phase float64) []float64 {
	nodes := make([]float64, n)
	for i := range nodes {
		sin := math.Sin(math.Pi / 2 * (float64(i) + phase) / float64(n))
		nodes[i] = sin * sin
	}
	return nodes
}

// between returns the point at u from a to b. It starts from the nearer end, so
// that an end at the origin keeps its relative accuracy.
func between(a, b, u float64) float64 {
	if u <= 0.5 {
		return a + u*(b-a)
	}
	return b - (1-u)*(b-a)
}

// strictlyBetween is between for a < b, and avoids both ends if a number lies between.
func strictlyBetween(a, b, u float64) float64 {
	x := between(a, b, u)
	switch {
	case x <= a:
		return math.Nextafter(a, b)
	case x >= b:
		return math.Nextafter(b, a)
	}
	return x
}

// tensorGrid returns all points of the box at the given fractions of its axes.
func tensorGrid(box space.Box, nodes [][]float64) []float64 {
	dim, total := len(nodes), 1
	for _, u := range nodes {
		total *= len(u)
	}
	x := make([]float64, total*dim)
	run := total // of points that share a node on axis k
	for k, axis := range nodes {
		period := run
		run /= max(len(axis), 1)
		for i, u := range axis {
			v := strictlyBetween(box.Min[k], box.Max[k], u)
			for first := i * run; first < total; first += period {
				for j := first; j < first+run; j++ {
					x[j*dim+k] = v
				}
			}
		}
	}
	return x
}

func chebyshevGrid(box space.Box, n []int, phase float64) []float64 {
	nodes := make([][]float64, len(box.Min))
	for k := range nodes {
		nodes[k] = chebyshevNodes(n[k], phase)
	}
	return tensorGrid(box, nodes)
}

// gaussGrid returns the Gauss rule of n points an axis. An axis along which the
// box is flat gets one point of weight 1.
func gaussGrid(box space.Box, n int) (x, weights []float64) {
	rule := gauss(n)
	nodes := make([][]float64, len(box.Min))
	weights = []float64{1}
	for k := range nodes {
		if box.Span(k) == 0 {
			nodes[k] = []float64{0}
			continue
		}
		nodes[k] = rule.nodes
		outer := slices.Clone(weights)
		weights = weights[:0]
		for _, v := range outer {
			for _, w := range rule.weights {
				weights = append(weights, v*w*box.Span(k))
			}
		}
	}
	return tensorGrid(box, nodes), weights
}

// A rule holds nodes and weights on [0,1], which must not be modified.
type rule struct{ nodes, weights []float64 }

// gaussRules holds the rules that cut pieces ask for again and again.
var gaussRules = func() (rules [2 * maxGauss]func() rule) {
	for n := range rules {
		rules[n] = sync.OnceValue(func() rule { return newGaussRule(n) })
	}
	return rules
}()

// gauss returns the n-point Gauss–Legendre rule.
func gauss(n int) rule {
	if n < len(gaussRules) {
		return gaussRules[n]()
	}
	return newGaussRule(n)
}

// Gauss returns the n-point Gauss–Legendre rule on [0,1], which must not be modified.
func Gauss(n int) (nodes, weights []float64) {
	r := gauss(n)
	return r.nodes, r.weights
}

func newGaussRule(n int) rule {
	nodes, weights := gaussRule(n)
	return rule{nodes, weights}
}

// gaussShare returns the order of the Gauss rule that does as well on a path
// across a fraction of a box as n points do on the box. Near an end of the box
// a polynomial's wiggles are closer, whence the root.
func gaussShare(n int, fraction float64) int {
	const spare = 4 // short rules are far from their asymptotic rate
	if fraction >= 1 {
		return int(math.Ceil(float64(n) * fraction))
	}
	return min(n, int(float64(n)*math.Sqrt(fraction))+spare)
}

// sampleShare returns how many samples on a fraction of an axis tell as much
// about a polynomial there as n do on the whole axis. Its term of degree m
// shrinks like (fraction/4)^m, and is not needed once it is below the damping.
func sampleShare(n int, fraction float64) int {
	const negligible = 1e-13
	terms := math.Log(negligible) / math.Log(min(fraction, 1)/4)
	if fraction > 0.5 || terms+2 >= float64(n) {
		return n
	}
	return int(terms) + 2
}
