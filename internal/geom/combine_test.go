package geom

import "testing"

func TestDifferenceIsClosedAndHasNoLeftovers(t *testing.T) {
	ell := Difference(boxOf(-1, -1, 1, 1), boxOf(0, 0, 1, 1))
	r := mustRegion(t, ell)
	for x, want := range map[[2]float64]bool{
		{0, 0}: true, {0, 0.5}: true, {0, 1}: true, {1, 0}: true,
		{0.5, 0.5}: false, {1, 0.5}: false, {0.5, 1}: false, {1, 1}: false,
	} {
		if ell.Contains(x[:]) != want || r.Contains(x[:]) != want {
			t.Errorf("%v: want %v", x, want)
		}
	}
}

func TestSharedFacesAreNotBoundary(t *testing.T) {
	r := mustRegion(t, Union(boxOf(0, 0, 0, 1, 1, 1), boxOf(1, 0, 0, 2, 1, 1)))
	points, normals := mustBoundary(t, r, []float64{0.2, 0.2, 0.2}, 0)
	for i, p := range points {
		if normals[i][0] != 0 && p[0] == 1 {
			t.Fatalf("%v is on the buried face", p)
		}
	}
}
