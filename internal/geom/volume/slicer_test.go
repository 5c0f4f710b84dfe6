package volume

import (
	"context"
	"math"
	"testing"

	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// Planes near the rim of a slanted cylinder cut slanted slivers, which could
// take millions of lines to follow. The whole integral is too slow to test.
func TestSurveyFollowsSlivers(t *testing.T) {
	bounds := space.Box{Min: []float64{-2, -2, -2}, Max: []float64{2, 2, 2}}
	s, err := csg.NewImplicit(context.Background(), "", bounds, func(x []float64) float64 {
		u, v, w := (2*x[0]+3*x[1]+6*x[2])/7, (3*x[0]-6*x[1]+2*x[2])/7, (6*x[0]+2*x[1]-3*x[2])/7
		return max(u*u+v*v, w*w) - 1
	})
	if err != nil {
		t.Fatal(err)
	}
	z := newSlicer(quad.NewWorkLimit(context.Background(), "", 1e7), &integrator{x: make([]float64, 3)}, s, 0)
	z.marks, z.tiny = 29, 1e-9
	ends := z.survey(0, 0).ends
	// The axis makes an angle of cosine 6/7 with x.
	if want := (6 + math.Sqrt(13)) / 7; z.Err != nil || math.Abs(ends[len(ends)-3]-want) > 1e-3 {
		t.Errorf("ends %v, error %v; want one near %v", ends, z.Err, want)
	}
}
