package quad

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

// GaussOrder returns the nodes that integrate exp(iκx) over [−1,1] to rounding. With n
// of them the error is about J₂ₙ(κ), which by Airy's approximation falls to 1e-15
// some 10·∛κ beyond 2n = κ. Two more nodes cover small κ.
func GaussOrder(kappa float64) int { return int(math.Ceil(kappa/2+5*math.Cbrt(kappa))) + 2 }

// Angle returns how far θ moves from a to b on axis k, where cos θ spans the box. A
// polynomial of degree m is a sum of cos jθ, so its phase moves at most m times as far.
func Angle(box space.Box, k int, a, b float64) float64 {
	if a == b || box.Span(k) == 0 {
		return 0
	}
	theta := func(x float64) float64 { return math.Acos(min(max(2*(x-box.Min[k])/box.Span(k)-1, -1), 1)) }
	// Rounding may hide a short step, but θ moves at least as fast as in the middle.
	return max(math.Abs(theta(a)-theta(b)), 2*math.Abs(a-b)/box.Span(k))
}

// GaussShare returns the nodes that integrate, along a segment, whatever n nodes an axis
// do on a box. It takes the segment's Angle on each axis.
func GaussShare(n int, angles ...float64) int {
	exact, sum := 0, 0.0
	for _, angle := range angles {
		if angle > 0 {
			exact, sum = exact+n, sum+angle
		}
	}
	return min(max(exact, 1), GaussOrder(float64(n)*sum))
}

// GaussGrid returns the Gauss rule of n points an axis. An axis along which the
// box is flat gets one point of weight 1.
func GaussGrid(box space.Box, n int) (x, weights []float64) {
	rule := Gauss(n)
	nodes := make([][]float64, len(box.Min))
	weights = []float64{1}
	for k := range nodes {
		if box.Span(k) == 0 {
			nodes[k] = []float64{0}
			continue
		}
		nodes[k] = rule.Nodes
		outer := slices.Clone(weights)
		weights = weights[:0]
		for _, v := range outer {
			for _, w := range rule.Weights {
				weights = append(weights, v*w*box.Span(k))
			}
		}
	}
	return tensorGrid(box, nodes), weights
}
