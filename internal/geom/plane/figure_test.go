package plane

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/space"
)

func mustPolygon(t *testing.T, p ...[2]float64) *Figure {
	t.Helper()
	o, err := Polygon(context.Background(), p)
	if err != nil {
		t.Fatal(err)
	}
	return Figures(o)[0]
}

func disk(x, y, r float64) *outline.Outline {
	box := space.Box{Min: []float64{x - r, y - r}, Max: []float64{x + r, y + r}}
	return outline.Circle([]float64{x, y}, r, box, func(p []float64) bool { return math.Hypot(p[0]-x, p[1]-y) <= r })
}

func areas(figures []*Figure) (all []float64) {
	for _, f := range figures {
		_, w := f.Quadrature(2)
		all = append(all, floats.Sum(w))
	}
	return all
}

func TestSplitGivesComponents(t *testing.T) {
	u := mustPolygon(t, [][2]float64{{0, 0}, {4, 0}, {4, 3}, {2, 3}, {2, 1}, {1, 1}, {1, 3}, {0, 3}}...)
	for _, c := range []struct {
		axis  int
		at    float64
		areas []float64
		faces int
	}{
		{1, 2, []float64{7, 1, 2}, 2},
		{1, 1, []float64{4, 2, 4}, 2},                    // along a side
		{1, math.Nextafter(1, 0), []float64{4, 2, 4}, 2}, // an ulp from it
		{0, 1, []float64{3, 7}, 1},
		{0, 4, nil, 0},
	} {
		parts := u.Split(c.axis, c.at)
		if !floats.EqualApprox(areas(parts), c.areas, 1e-14) || len(parts) > 0 && len(Faces(parts)) != c.faces {
			t.Errorf("a cut across %d at %v gives the areas %v, want %v and %d faces", c.axis, c.at, areas(parts),
				c.areas, c.faces)
		}
	}
}

func TestCracksKeepTheirBanksApart(t *testing.T) {
	cracked := mustPolygon(t, [][2]float64{{-1, -1}, {1, -1}, {1, 0}, {0, 0}, {1, 2e-12}, {1, 1}, {-1, 1}}...)
	banks := cracked.Split(0, 0.5)[1:]
	if len(banks) != 2 || len(Faces(banks)) != 0 {
		t.Fatalf("%d banks with the faces %v", len(banks), Faces(banks))
	}
	for i, bank := range banks {
		m, ok := ParseMask(bank.AppendMask(nil))
		for j, y := range []float64{-1e-15, 1.6e-12} {
			if !ok || m.Contains([]float64{0.75, y}) != (bank.Bounds().Center()[1] > 0 == (j == 1)) {
				t.Errorf("the mask of bank %d is wrong at the height %g", i, y)
			}
		}
	}
	if !slices.ContainsFunc(cracked.Corners(), func(c Corner) bool { return c.Angle > 2*math.Pi-1e-11 }) {
		t.Errorf("no tip among %v", cracked.Corners())
	}
}

func TestCuspsAreCorners(t *testing.T) {
	square, hole := outline.Rectangle(space.Box{Min: []float64{-1, -1}, Max: []float64{1, 1}}), disk(0, 0, 1)
	o, err := Combine(context.Background(), "test", square, hole, func(a, b bool) bool { return a && !b },
		square.Bounds(), func(x []float64) bool { return square.Contains(x) && !hole.Contains(x) })
	if err != nil {
		t.Fatal(err)
	}
	figures := Figures(o)
	if !floats.EqualApprox(areas(figures), slices.Repeat([]float64{1 - math.Pi/4}, 4), 1e-14) {
		t.Fatalf("areas %v", areas(figures))
	}
	var angles []float64
	for _, c := range figures[0].Corners() {
		angles = append(angles, c.Angle)
	}
	slices.Sort(angles)
	if !floats.EqualApprox(angles, []float64{0, 0, math.Pi / 2}, 1e-14) {
		t.Errorf("angles %v", angles)
	}
}

// A piece at a corner at the origin stays similar to its parent, however small.
func TestGradingKeepsRelativeAccuracy(t *testing.T) {
	f := mustPolygon(t, [2]float64{0, 0}, [2]float64{1, 0.3}, [2]float64{1, 0.7})
	width := 1.0
	for range 100 {
		width /= 3
		f = f.Split(0, width)[0]
	}
	if area := areas([]*Figure{f})[0]; !(math.Abs(area/(0.2*width*width)-1) < 1e-13) {
		t.Errorf("the area is %v at a width of %v", area, width)
	}
	for _, s := range f.Sides() {
		x, _ := s.Points(8, 0.5)
		for p := range slices.Chunk(x, 2) {
			if !(math.Abs(math.Abs(p[1]/p[0]-0.5)-0.2) < 1e-12) {
				t.Errorf("%v is not on a side", p)
			}
		}
		if len(x) < 16 {
			t.Errorf("a side has %d points", len(x)/2)
		}
	}
}
