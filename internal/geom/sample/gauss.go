package sample

import (
	"math"
	"slices"
	"sync"

	"github.com/rbf/rbf/internal/space"
)

// A Rule holds nodes and weights on [0,1], which must not be modified.
type Rule struct{ Nodes, Weights []float64 }

// gaussRules holds the rules that cut pieces ask for again and again.
var gaussRules = func() (rules [256]func() Rule) {
	for n := range rules {
		rules[n] = sync.OnceValue(func() Rule { return newGaussRule(n) })
	}
	return rules
}()

// Gauss returns the n-point Gauss–Legendre rule.
func Gauss(n int) Rule {
	if n < len(gaussRules) {
		return gaussRules[n]()
	}
	return newGaussRule(n)
}

// newGaussRule returns the n-point Gauss–Legendre rule on [0,1], by Newton's
// method. It does not use gonum's quad.Legendre, whose weights for n = 26 sum
// to 0.989 in v0.17.0.
func newGaussRule(n int) Rule {
	nodes, weights := make([]float64, n), make([]float64, n)
	for i := range (n + 1) / 2 {
		x := math.Cos(math.Pi * (float64(i) + 0.75) / (float64(n) + 0.5))
		var slope float64
		for range 5 {
			p, below := x, 1.0 // Legendre polynomials of degrees j−1 and j−2
			for j := 2.0; j <= float64(n); j++ {
				p, below = ((2*j-1)*x*p-(j-1)*below)/j, p
			}
			slope = float64(n) * (below - x*p) / ((1 - x) * (1 + x))
			x -= p / slope
		}
		w := 1 / ((1 - x) * (1 + x) * slope * slope)
		nodes[i], nodes[n-1-i], weights[i], weights[n-1-i] = (1-x)/2, (1+x)/2, w, w
	}
	return Rule{nodes, weights}
}

// GaussShare returns the order of the Gauss rule that does as well on a path
// across a fraction of a box as n points do on the box. Near an end of the box
// a polynomial's wiggles are closer, whence the root.
func GaussShare(n int, fraction float64) int {
	const spare = 4 // short rules are far from their asymptotic rate
	if fraction >= 1 {
		return int(math.Ceil(float64(n) * fraction))
	}
	return min(n, int(float64(n)*math.Sqrt(fraction))+spare)
}

// GaussGrid returns the Gauss rule of n points an axis. An axis along which the
// box is flat gets one point of weight 1.
func GaussGrid(box space.Box, n int) (x, weights []float64) {
	Rule := Gauss(n)
	nodes := make([][]float64, len(box.Min))
	weights = []float64{1}
	for k := range nodes {
		if box.Span(k) == 0 {
			nodes[k] = []float64{0}
			continue
		}
		nodes[k] = Rule.Nodes
		outer := slices.Clone(weights)
		weights = weights[:0]
		for _, v := range outer {
			for _, w := range Rule.Weights {
				weights = append(weights, v*w*box.Span(k))
			}
		}
	}
	return tensorGrid(box, nodes), weights
}
