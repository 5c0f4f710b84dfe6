package network

import (
	"math"
	"slices"
	"testing"
)

// A wire of nodes 0 to 2 lies along a poor conductor, node 3, which is grounded. Node 4 is joined to nothing.
func TestWireInAPoorConductor(t *testing.T) {
	none := math.Inf(1)
	n := New([]float64{none, none, none, 5, none})
	n.Join(0, 1, 1)
	n.Join(1, 2, 1)
	for i, resistance := range []float64{100, 100.5, 103} {
		n.Join(i, 3, resistance)
	}
	if got, want := n.Resistances(), []float64{105, 105.5, 106.5, 5, none}; !slices.Equal(got, want) {
		t.Errorf("the resistances are %v, want %v", got, want)
	}
	if got := n.LongestSeries([]float64{1, 2, 4, 8, 16}); got != 15 {
		t.Errorf("the longest series is %v, want 15: along all of the wire", got)
	}
}
