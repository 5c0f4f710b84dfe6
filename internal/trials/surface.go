package trials

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Torus returns n random points of a torus with the radii 0.7 and 0.25, as a
// scanner would: each row has a point and then its outward normal.
func Torus(n int) *mat.Dense {
	rng, scan := rand.New(rand.NewPCG(1, 1)), mat.NewDense(n, 6, nil)
	for i := range n {
		sinU, cosU := math.Sincos(2 * math.Pi * rng.Float64())
		sinV, cosV := math.Sincos(2 * math.Pi * rng.Float64())
		r := 0.7 + 0.25*cosV
		scan.SetRow(i, []float64{r * cosU, r * sinU, 0.25 * sinV, cosV * cosU, cosV * sinU, sinV})
	}
	return scan
}

// OffSurface returns the points of a scan and those at ±offset along its normals, with their signed distances.
func OffSurface(scan *mat.Dense, offset float64) (x *mat.Dense, distance []float64) {
	x = mat.NewDense(3*scan.RawMatrix().Rows, 3, nil)
	for row := range slices.Chunk(scan.RawMatrix().Data, 6) {
		for _, d := range []float64{0, offset, -offset} {
			floats.AddScaledTo(x.RawRowView(len(distance)), row[:3], d, row[3:])
			distance = append(distance, d)
		}
	}
	return x, distance
}
