package rbf_test

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/sample"
	"github.com/rbf/rbf/internal/testenv"
)

var builtins = [...]rbf.Kernel{rbf.Gaussian{}, rbf.Multiquadric{}, rbf.InverseQuadratic{}, rbf.InverseMultiquadric{}}

type scalar = func(x []float64) float64

var (
	segment    = rbf.Interval{Min: -1, Max: 1}
	unitDisk   = ballOf(1, 0, 0)
	unitBall   = ballOf(1, 0, 0, 0)
	unitSquare = boxOf(0, 0, 1, 1)
	annulus    = rbf.Difference(unitDisk, ballOf(0.5, 0, 0))
	piShape    = rbf.FourierCurve(testenv.Pi())
	lShape     = rbf.Polygon{{0, 0}, {2, 0}, {2, 1}, {1, 1}, {1, 2}, {0, 2}}
	fiveStar   = starPolygon(5, 0.4)
	oval       = rbf.Curve(func(t float64) (x, y float64) { return 1.5 * math.Cos(t), 0.6 * math.Sin(t) })
)

func ofX(f func(float64) float64) scalar { return func(x []float64) float64 { return f(x[0]) } }

func ofXY(f func(x, y float64) float64) scalar {
	return func(x []float64) float64 { return f(x[0], x[1]) }
}

func times(c float64, f scalar) scalar { return func(x []float64) float64 { return c * f(x) } }

// judges returns random points of d and points of its boundary.
func judges(t testing.TB, d rbf.Domain) [][]float64 {
	r, rng := mustRegion(t, d), rand.New(rand.NewPCG(7, 7))
	box := r.Bounds()
	dim := min(len(box.Min), 4)
	points, _ := mustBoundary(t, r, stepsAcross(r, []float64{1, 300, 15, 3}[dim-1]), 0)
	for n := len(points) + []int{20000, 4000, 2000, 500}[dim-1]; len(points) < n; {
		x := slices.Clone(box.Min)
		for k := range x {
			x[k] += rng.Float64() * (box.Max[k] - box.Min[k])
		}
		if r.Contains(x) {
			points = append(points, x)
		}
	}
	return points
}

// trueError returns the largest error of m on d and at the extra points,
// relative to max|f|.
func trueError(t testing.TB, m *rbf.Model, d rbf.Domain, f scalar, extra ...[]float64) float64 {
	worst, size := 0.0, 0.0
	for _, x := range append(judges(t, d), extra...) {
		v := f(x)
		worst, size = max(worst, math.Abs(m.Eval(x)-v)), max(size, math.Abs(v))
	}
	return num.Relative(worst, size)
}

func mustFit(t testing.TB, a rbf.Approximator, d rbf.Domain, f scalar) *rbf.Model {
	t.Helper()
	m, err := a.Fit(t.Context(), d, f)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// cauchy is a user's kernel: (1+r²)⁻², times a factor that must not matter.
type cauchy struct{ factor float64 }

func (k cauchy) Radial(r float64) (phi, d1, d2 float64) {
	u := 1 / (1 + r*r)
	return k.factor * u * u, -4 * k.factor * r * u * u * u, k.factor * (24*r*r*u - 4) * u * u * u
}

func boxOf(ends ...float64) rbf.Box { return rbf.Box{Min: ends[:len(ends)/2], Max: ends[len(ends)/2:]} }

func ballOf(radius float64, center ...float64) rbf.Ball {
	return rbf.Ball{Center: center, Radius: radius}
}

func starPolygon(points int, inner float64) (p rbf.Polygon) {
	for i := range 2 * points {
		sin, cos := math.Sincos(math.Pi * float64(i) / float64(points))
		r := []float64{1, inner}[i%2]
		p = append(p, [2]float64{r * sin, r * cos})
	}
	return p
}

func mustRegion(t testing.TB, d rbf.Domain) *geom.Region {
	t.Helper()
	r, err := rbf.NewRegion(context.Background(), d)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// stepsAcross returns the step that divides each side of r's bounds into n.
func stepsAcross(r *geom.Region, n float64) []float64 {
	step := make([]float64, len(r.Bounds().Min))
	for k := range step {
		step[k] = r.Bounds().Span(k) / n
	}
	return step
}

func mustBoundary(t testing.TB, r *geom.Region, step []float64, phase float64) (points, normals [][]float64) {
	t.Helper()
	p, n, err := r.Boundary(context.Background(), step, phase, true)
	if err != nil || len(p) == 0 || len(p) != len(n) {
		t.Fatalf("boundary has %d coordinates and %d of normals; error %v", len(p), len(n), err)
	}
	return slices.Collect(slices.Chunk(p, len(step))), slices.Collect(slices.Chunk(n, len(step)))
}

func unity([]float64) float64 { return 1 }

// gridPoints returns the product of the axes, a row a point.
func gridPoints(axes ...[]float64) *mat.Dense {
	p := sample.Product(axes)
	return mat.NewDense(p.Len(), len(axes), p.AppendTo(nil))
}
