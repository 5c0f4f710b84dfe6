package fan

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/testenv"
)

func material(start, angle, k float64) Sector { return Sector{start, angle, [4]float64{-k, 0, 0, -k}} }

func checkerboard(kappa float64) Fan {
	const quarter = math.Pi / 2
	return Fan{Sectors: []Sector{material(0, quarter, kappa), material(quarter, quarter, 1),
		material(2*quarter, quarter, kappa), material(3*quarter, quarter, 1)}}
}

func TestExponents(t *testing.T) {
	kellogg := func(kappa float64) float64 { return 4 / math.Pi * math.Atan(1/math.Sqrt(kappa)) }
	blocks := kellogg(100) / 2
	// A square of conductivity κ in a plate has cos(λπ/2) = ±(κ − 1)/(2(κ + 1)).
	square := 2 / math.Pi * math.Acos(9.0/22)
	for name, c := range map[string]struct {
		fan  Fan
		want []float64
	}{
		"L":     {Fan{[]Sector{material(1, 1.5*math.Pi, 3)}, Dirichlet, Dirichlet}, []float64{2.0 / 3, 4.0 / 3, 2}},
		"crack": {Fan{[]Sector{material(1, 2*math.Pi, 3)}, Neumann, Neumann}, []float64{0.5, 1, 1.5}},
		"Motz":  {Fan{[]Sector{material(0, math.Pi, 1)}, Neumann, Dirichlet}, []float64{0.5, 1.5}},
		"blocks": {Fan{[]Sector{material(0, math.Pi/2, 1), material(math.Pi/2, math.Pi/2, 100)}, Dirichlet, Neumann},
			[]float64{blocks, 2 - blocks, 2 + blocks}},
		"Kellogg":        {checkerboard(161.45), []float64{kellogg(161.45), 2 - kellogg(161.45), 2}},
		"Kellogg at 1e8": {checkerboard(1e8), []float64{kellogg(1e8), 2 - kellogg(1e8), 2}},
		"inclusion": {Fan{Sectors: []Sector{material(0, math.Pi/2, 10), material(math.Pi/2, 1.5*math.Pi, 1)}},
			[]float64{square, 2 - square, 2}},
		// Where this a is the identity, the axes meet at 120°.
		"anisotropic": {Fan{[]Sector{{0, math.Pi / 2, [4]float64{2, 1, 1, 2}}}, Dirichlet, Dirichlet}, []float64{1.5, 3}},
	} {
		got := c.fan.Exponents(3)
		testenv.AtMost(t, name, floats.Distance(got[:len(c.want)], c.want, math.Inf(1)), 1e-12)
	}
}

// With the polynomial put back, a term solves the equation and meets both conditions.
func TestFunctionsMeetTheirWalls(t *testing.T) {
	sector := Sector{0.4, 4.1, [4]float64{2, -0.7, -0.7, 1}}
	s := Series{Fan: Fan{[]Sector{sector}, Neumann, Dirichlet}}
	c, _ := s.Functions(0, [2]float64{}, 2, space.Box{Min: []float64{-1, 0}, Max: []float64{1, 1}}, 3)
	// Only r^λ survives differences of high enough order along a ray.
	singularPart := func(direction float64, op []float64) []float64 {
		const order = 4
		sum, row, weight := make([]float64, len(c.Terms)), make([]float64, len(c.Terms)), 1.0
		for j := range order + 1 {
			r := 0.01 + 0.3*float64(j)
			c.Row(row, []float64{r * math.Cos(direction), r * math.Sin(direction)}, op)
			floats.AddScaled(sum, weight, row)
			weight *= -float64(order-j) / float64(j+1)
		}
		return sum
	}
	normal := []float64{0, -math.Sin(sector.Start), math.Cos(sector.Start)}
	testenv.AtMost(t, "∂u/∂n", floats.Norm(singularPart(sector.Start, normal), 1), 1e-11)
	testenv.AtMost(t, "u", floats.Norm(singularPart(sector.Start+sector.Angle, []float64{1}), 1), 1e-11)
	testenv.AtMost(t, "a:∇²u", floats.Norm(singularPart(2, append([]float64{0, 0, 0}, sector.A[:]...)), 1), 1e-9)
	testenv.AtMost(t, "1/u at the other wall", 1/floats.Norm(singularPart(sector.Start, []float64{1}), 1), 100)
}
