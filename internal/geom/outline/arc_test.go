package outline

import (
	"math"
	"testing"

	"github.com/rbf/rbf/internal/quad"
)

// Beside an inflection a coordinate turns back twice in a short stretch.
func TestArcsAreMonotoneBetweenCloseTurns(t *testing.T) {
	const middle, half = 0.03, 0.004
	var series [2]quad.Series
	for i := range series[0] {
		s := quad.Cosines[i] - middle
		series[0][i], series[1][i] = s*s*s-3*half*half*s, s
	}
	series = [2]quad.Series{series[0].Coefficients(), series[1].Coefficients()}
	arcs := MonotoneArcs(Vec{}, Vec{}, series, Vec{1e-15, 1e-15}, 0, 1)
	if len(arcs) != 3 {
		t.Fatalf("%d arcs, want 3", len(arcs))
	}
	if c := arcs[1]; !(math.Abs(c.T0-(middle-half)) < 1e-11 && math.Abs(c.T1-(middle+half)) < 1e-11) {
		t.Errorf("it turns at %v and %v", c.T0, c.T1)
	}
}
