package quad

import (
	"math"
	"testing"

	"github.com/rbf/rbf/internal/num"
)

func TestGaussRulesAreExact(t *testing.T) {
	for n := 1; n <= 160; n++ {
		r := Gauss(n)
		for _, degree := range []float64{0, float64(2*n - 1)} {
			var sum float64
			for i, x := range r.Nodes {
				sum += r.Weights[i] * math.Pow(x, degree)
			}
			if math.Abs(sum-1/(degree+1)) > 8*num.Epsilon {
				t.Errorf("%d nodes integrate x^%v to %v", n, degree, sum)
			}
		}
	}
}
