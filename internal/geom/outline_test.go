package geom

import (
	"math"
	"testing"
)

func TestSidesCrowdTowardCorners(t *testing.T) {
	points, _ := mustBoundary(t, mustRegion(t, Polygon{{0, 0}, {20, 0}, {0, 20}}), []float64{1, 1}, 0)
	// The first side gets its 20 steps and 3 more.
	if end, middle := points[1][0]-points[0][0], points[12][0]-points[11][0]; end > 0.5 || math.Abs(middle-1) > 0.05 {
		t.Errorf("points are %v apart at the corner and %v in the middle", end, middle)
	}
}

func TestFinePolygonCountsAsSmooth(t *testing.T) {
	points, _ := mustBoundary(t, mustRegion(t, starPolygon(5000, 1)), []float64{0.1, 0.1}, 0)
	if want := int(math.Ceil(2 * math.Pi / 0.1)); len(points) != want {
		t.Errorf("got %d points, want %d", len(points), want)
	}
}
