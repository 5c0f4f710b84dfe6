package geom

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/testenv"
)

func boxOf(ends ...float64) Box { return Box{ends[:len(ends)/2], ends[len(ends)/2:]} }

func ballOf(radius float64, center ...float64) Ball { return Ball{Center: center, Radius: radius} }

func sumSquares(x []float64) (s float64) {
	for _, v := range x {
		s += v * v
	}
	return s
}

func starPolygon(points int, inner float64) (p Polygon) {
	for i := range 2 * points {
		sin, cos := math.Sincos(math.Pi * float64(i) / float64(points))
		r := []float64{1, inner}[i%2]
		p = append(p, [2]float64{r * sin, r * cos})
	}
	return p
}

func polarCurve(r func(t float64) float64) Curve {
	return func(t float64) (x, y float64) { return r(t) * math.Cos(t), r(t) * math.Sin(t) }
}

// boredBox embeds one of our types and overrides Contains, which also
// scribbles on its argument.
type boredBox struct{ Box }

func (b boredBox) Contains(x []float64) bool {
	defer clear(x)
	return b.Box.Contains(x) && sumSquares(x) >= 0.25
}

// A knownShape is a domain with its volume in closed form.
type knownShape struct {
	name   string
	d      Shape
	volume float64
	tol    float64 // relative error allowed in integrals
}

func knownShapes() []knownShape {
	const pi, exact = math.Pi, 1e-13
	var piArea float64 // π Σ k|c_k|²
	for j, c := range testenv.Pi() {
		piArea += pi * float64(j-16) * (real(c)*real(c) + imag(c)*imag(c))
	}
	disk, square, cube := ballOf(1, 0, 0), boxOf(-1, -1, 1, 1), boxOf(-1, -1, -1, 1, 1, 1)
	round := func(x []float64) float64 { return sumSquares(x) - 1 }
	lens := 2*pi/3 - math.Sqrt(3)/2
	root := func(v float64) float64 { return math.Copysign(math.Sqrt(math.Abs(v)), v) }
	return []knownShape{
		{"interval", Interval{-1, 2}, 3, exact},
		{"1-D ball", ballOf(0.3, 0.1), 0.6, exact},
		{"1-D pieces", Difference(Union(Interval{0, 1}, boxOf(1, 3)), Interval{1.5, 2}), 2.5, exact},
		{"1-D level set", LevelSet(boxOf(0, 10), func(x []float64) float64 { return -math.Sin(x[0]) }), 2 * pi, exact},
		{"box", square, 4, exact},
		{"long box", boxOf(0, 0, 1e6, 1), 1e6, exact},
		{"disk", disk, pi, exact},
		{"tiny disk", ballOf(1e-9, 0, 0), pi * 1e-18, exact},
		{"far disk", ballOf(1, 1e6, -1e6), pi, 1e-9},
		{"triangle", Polygon{{0, 0}, {1, 0}, {0, 1}, {0, 0}}, 0.5, exact},
		{"star", starPolygon(5, 0.4), 2 * math.Sin(pi/5), exact},
		{"pi", FourierCurve(testenv.Pi()), piArea, exact},
		{"long clockwise ellipse", Curve(func(t float64) (x, y float64) { return 1e6 * math.Cos(t), -math.Sin(t) }),
			1e6 * pi, exact},
		{"stalling circle", Curve(func(t float64) (x, y float64) { return math.Sincos(t - math.Sin(t)) }), pi, exact},
		{"diamond curve", polarCurve(func(t float64) float64 {
			return 1 / (math.Abs(math.Cos(t-0.3)) + math.Abs(math.Sin(t-0.3)))
		}), 2, exact},
		{"half disk curve", Curve(func(t float64) (x, y float64) { return math.Cos(t), max(math.Sin(t), 0) }), pi / 2, exact},
		{"cardioid", polarCurve(func(t float64) float64 { return 1 + math.Cos(t) }), 1.5 * pi, exact},
		{"astroid", Curve(func(t float64) (x, y float64) { return math.Pow(math.Cos(t), 3), math.Pow(math.Sin(t), 3) }),
			3 * pi / 8, exact},
		{"superellipse", Curve(func(t float64) (x, y float64) { return root(math.Cos(t)), root(math.Sin(t)) }),
			4 * math.Pow(math.Gamma(1.25), 2) / math.Gamma(1.5), 1e-12},
		{"airfoil", Curve(func(t float64) (x, y float64) {
			x = (1 + math.Cos(t)) / 2
			return x, math.Copysign(math.Sqrt(x)*(1-x), pi-t) / 6
		}), 4.0 / 45, 1e-11},
		{"annulus", Difference(disk, ballOf(0.5, 0, 0)), 0.75 * pi, exact},
		{"thin annulus", Difference(disk, ballOf(0.999, 0, 0)), pi * 0.001999, 1e-11},
		{"pinhole", Difference(square, ballOf(1e-4, 0.3, 0.2)), 4 - pi*1e-8, exact},
		{"L", Difference(square, boxOf(0, 0, 1, 1)), 3, exact},
		{"slit", Difference(square, boxOf(0.3, 0, 0.3+1e-6, 2)), 4 - 1e-6, exact},
		{"abutting boxes", Union(boxOf(0, 0, 1, 1), boxOf(1, 0, 2, 0.5)), 1.5, exact},
		{"abutting triangles", Union(Polygon{{0, 0}, {1, 0}, {1, 0.7}}, Polygon{{0, 0}, {1, 0.7}, {0, 0.7}}), 0.7, exact},
		{"boxes meeting at a corner", Union(boxOf(0, 0, 1, 1), boxOf(1, 1, 2, 2)), 2, exact},
		{"lens", Intersection(disk, ballOf(1, 0.6, 0.8)), lens, exact},
		{"two disks", Union(disk, ballOf(1, 1, 0)), 2*pi - lens, exact},
		{"disks apart", Union(disk, ballOf(1, 5, 1)), 2 * pi, exact},
		{"disks touching", Union(disk, ballOf(1, 1.2, 1.6)), 2 * pi, exact},
		{"disk twice", Union(disk, polarCurve(func(float64) float64 { return 1 })), pi, exact},
		{"stadium", Union(Union(square, ballOf(1, 1, 0)), ballOf(1, -1, 0)), 4 + pi, exact},
		{"square less its disk", Difference(square, disk), 4 - pi, exact},
		{"half plane", Intersection(disk, boxOf(0, -1e15, 1e15, 1e15)), pi / 2, exact},
		{"half planes", Intersection(Union(boxOf(0, -1e30, 1e30, 1e30), boxOf(-1e30, 0, 1e30, 1e30)), disk),
			0.75 * pi, exact},
		{"loose level set", LevelSet(boxOf(-1e4, -2e4, 3e4, 1e4), round), pi, 1e-10},
		{"cut level set", LevelSet(boxOf(0, -2, 2, 2), round), pi / 2, 1e-10},
		{"level set with corners", LevelSet(boxOf(-2, -2, 2, 2), func(x []float64) float64 {
			return max(math.Abs(0.8*x[0]+0.6*x[1]), 2*math.Abs(0.6*x[0]-0.8*x[1])) - 1
		}), 2, 1e-10},
		{"user's type", boredBox{square}, 4 - pi/4, 1e-10},
		{"level set less a triangle", Difference(LevelSet(square, round), Polygon{{0, 0}, {3, 1}, {-1, 3}}), 0.75 * pi,
			1e-10},
		{"cube", cube, 8, exact},
		{"ball", ballOf(1, 0, 0, 0), 4 * pi / 3, exact},
		{"shell", Difference(ballOf(1, 0, 0, 0), ballOf(0.5, 0.1, 0, 0)), 3.5 * pi / 3, exact},
		{"notched cube", Difference(cube, boxOf(0, 0, 0, 1, 1, 1)), 7, exact},
		{"two balls", Union(ballOf(1, 0, 0, 0), ballOf(1, 0.48, 0.64, 0.6)), 8*pi/3 - 5*pi/12, exact},
		{"half ball", Intersection(boxOf(-1e3, -1e3, 0, 1e3, 1e3, 1e3), ballOf(1, 0, 0, 0)), 2 * pi / 3, exact},
		{"3-D level set", LevelSet(boxOf(-2, -2, -2, 2, 2, 2), round), 4 * pi / 3, 1e-7},
		{"4-D ball", ballOf(1, 0, 0, 0, 0), pi * pi / 2, exact},
	}
}

// usualShapes is knownShapes, without the slowest of the sampled ones unless the large cases are to run.
func usualShapes() []knownShape {
	slow := []string{"3-D level set", "level set less a triangle", "loose level set", "user's type"}
	return slices.DeleteFunc(knownShapes(), func(s knownShape) bool {
		return !testenv.IsLarge() && slices.Contains(slow, s.name)
	})
}

func mustRegion(t testing.TB, d Shape) *Region {
	t.Helper()
	r, err := New(context.Background(), d)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// stepsAcross returns the step that divides each side of r's bounds into n.
func stepsAcross(r *Region, n float64) []float64 {
	step := make([]float64, len(r.Bounds().Min))
	for k := range step {
		step[k] = r.Bounds().Span(k) / n
	}
	return step
}

func mustBoundary(t testing.TB, r *Region, step []float64, phase float64) (points, normals [][]float64) {
	t.Helper()
	p, n, err := r.Boundary(context.Background(), step, phase, true)
	if err != nil || len(p) == 0 || len(p) != len(n) {
		t.Fatalf("boundary has %d coordinates and %d of normals; error %v", len(p), len(n), err)
	}
	return slices.Collect(slices.Chunk(p, len(step))), slices.Collect(slices.Chunk(n, len(step)))
}

func stepDistance(x []float64, points [][]float64, step []float64) float64 {
	best := math.Inf(1)
	for _, p := range points {
		var sum float64
		for k := range p {
			u := (p[k] - x[k]) / step[k]
			sum += u * u
		}
		best = min(best, sum)
	}
	return math.Sqrt(best)
}

func TestBoundaryIsRightAndWhole(t *testing.T) {
	for _, s := range usualShapes() {
		t.Run(s.name, func(t *testing.T) {
			r := mustRegion(t, s.d)
			box := r.Bounds()
			dim := len(box.Min)
			step := stepsAcross(r, []float64{20, 20, 8, 3}[dim-1])
			reached := space.Empty(dim)
			var sets [][][]float64
			for _, phase := range []float64{0, 0.5} {
				points, normals := mustBoundary(t, r, step, phase)
				sets = append(sets, points)
				for i, p := range points {
					reached.Include(p)
					if !r.Contains(p) || !s.d.Contains(slices.Clone(p)) || !box.Contains(p) {
						t.Fatalf("phase %v: %v is outside", phase, p)
					}
					if !(math.Abs(sumSquares(normals[i])-1) < 1e-14) {
						t.Fatalf("phase %v: the normal at %v is %v", phase, p, normals[i])
					}
					if phase == 0 {
						continue
					}
					out, in, n := slices.Clone(p), slices.Clone(p), slices.Clone(normals[i])
					for k := range n {
						n[k] *= step[k]
					}
					csg.MakeUnit(n)
					for k := range n {
						out[k] += 1e-7 * step[k] * n[k]
						in[k] -= 1e-7 * step[k] * n[k]
					}
					if r.Contains(out) || !r.Contains(in) {
						t.Fatalf("%v at %v does not lead from inside to outside", normals[i], p)
					}
					if dim > 1 && i%7 == 0 && stepDistance(p, sets[0], step) == 0 {
						t.Fatalf("both phases give %v", p)
					}
				}
			}
			for k := range dim {
				if reached.Span(k) < 0.95*box.Span(k) {
					t.Errorf("the bounds are %v, but the boundary spans %v", box, reached)
				}
			}

			// Bisecting between random points finds the boundary independently.
			rng, loose, declared := rand.New(rand.NewPCG(1, 1)), box.Grown(0.1, 0), s.d.Bounds()
			var last [2][]float64
			for range 300 {
				x := make([]float64, dim)
				for k := range x {
					x[k] = loose.Min[k] + rng.Float64()*loose.Span(k)
				}
				in := s.d.Contains(slices.Clone(x))
				if in != r.Contains(x) || in && !(box.Contains(x) && declared.Contains(x)) {
					t.Fatalf("Contains(%v) = %v disagrees with the region or the bounds", x, in)
				}
				if in {
					last[0] = x
				} else {
					last[1] = x
				}
				if last[0] == nil || last[1] == nil || !in {
					continue
				}
				y := make([]float64, dim)
				quad.LastTrue(0, 1, 1e-6, func(u float64) bool {
					for k := range y {
						y[k] = last[0][k] + u*(last[1][k]-last[0][k])
					}
					return r.Contains(y)
				})
				for _, points := range sets {
					if d := stepDistance(y, points, step); d > 1.25 {
						t.Fatalf("%v is %.2f steps from the nearest boundary point", y, d)
					}
				}
			}
		})
	}
}

func TestInvalidShapes(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	disk, square, ball := ballOf(1, 0, 0), boxOf(0, 0, 1, 1), ballOf(1, 0, 0, 0)
	constant := func(v float64) func([]float64) float64 { return func([]float64) float64 { return v } }
	for _, c := range []struct {
		d    Shape
		text string
	}{
		{nil, "nil"},
		{Curve(nil), "nil"},
		{Union(disk, nil), "nil"},
		{LevelSet(square, nil), "nil"},
		{Interval{1, 1}, "Min = 1"},
		{Interval{0, nan}, "Max = NaN"},
		{Interval{-1e308, 1e308}, "overflow"},
		{Interval{1, 1 + 1e-15}, "rounding"},
		{Box{}, "0 coordinates"},
		{Box{[]float64{0}, []float64{1, 1}}, "Max has 2"},
		{boxOf(0, 0, 1, inf), "axis 1"},
		{ballOf(-1, 0), "Radius is -1"},
		{ballOf(1), "Center"},
		{ballOf(1, nan), "Center is [NaN]"},
		{ballOf(1e-20, 1, 1), "Radius"},
		{Polygon{}, "0 distinct"},
		{Polygon{{0, 0}, {1, nan}, {0, 1}}, "Polygon[1]"},
		{Polygon{{0, 0}, {1, 1}, {2, 2}}, "Polygon"},
		{Polygon{{0, 0}, {2, 1}, {2, 0}, {0, 2}}, "crosses"},
		{Curve(func(t float64) (x, y float64) { return math.Sincos(0.9 * t) }), "not closed"},
		{Curve(func(t float64) (x, y float64) { return math.Sincos(2 * t) }), "crosses"},
		{Curve(func(t float64) (x, y float64) { return math.Sin(t), math.Sin(t) }), "Curve"},
		{Curve(func(t float64) (x, y float64) { return math.Sin(t), math.Sin(2 * t) }), "crosses"},
		{polarCurve(func(t float64) float64 { return 0.99 + math.Cos(t) }), "crosses"},
		{polarCurve(func(t float64) float64 { return 2 + math.Floor(math.Sin(t+1)) }), "jumps"},
		{FourierCurve(nil), "Curve"},
		{Union(disk, ball), "2 and 3"},
		{Intersection(square, boxOf(1, 0, 2, 1)), "empty"},
		{Intersection(disk, ballOf(1, 1.5, 1.5)), "empty"},
		{Intersection(ball, ballOf(1, 1.5, 1.5, 0)), "empty"},
		{Difference(disk, disk), "empty"},
		{Difference(ball, ball), "empty"},
		{Difference(Interval{0, 1}, Interval{0, 1}), "empty"},
		{LevelSet(square, constant(1)), "no volume"},
		{LevelSet(square, func(x []float64) float64 { return math.Abs(x[0] - 0.5) }), "no volume"},
		{LevelSet(Box{}, constant(-1)), "LevelSet bounds"},
	} {
		_, err := New(context.Background(), c.d)
		if !errors.Is(err, errs.Invalid) || !strings.Contains(err.Error(), c.text) {
			t.Errorf("%v: got %v, want ErrInvalid with %q", c.d, err, c.text)
		}
		if c.d != nil {
			c.d.Bounds()
			for dim := range 4 {
				c.d.Contains(make([]float64, dim))
			}
		}
	}
}

func TestShapeNaNIsReported(t *testing.T) {
	for _, d := range []Shape{
		LevelSet(boxOf(-1, -1, 1, 1), func(x []float64) float64 { return math.Sqrt(x[0]) - 0.5 }),
		polarCurve(func(t float64) float64 { return math.Sqrt(math.Cos(t)) }),
	} {
		if _, err := New(context.Background(), d); !errors.Is(err, errs.NotFinite) {
			t.Errorf("got %v, want ErrNotFinite", err)
		}
	}
}

func TestRegionCopiesItsShape(t *testing.T) {
	box, ball, polygon := boxOf(0, 0, 1, 1), ballOf(1, 0, 0), Polygon{{0, 0}, {1, 0}, {0, 1}}
	regions := []*Region{mustRegion(t, box), mustRegion(t, ball), mustRegion(t, polygon)}
	box.Max[0], ball.Center[0], polygon[1] = 0.01, 9, [2]float64{}
	for i, r := range regions {
		if !r.Contains([]float64{0.4, 0.4}) {
			t.Errorf("region %d changed with its domain", i)
		}
	}
}

func TestHugeBoundariesAreRefused(t *testing.T) {
	zeros, ones := make([]float64, 30), slices.Repeat([]float64{1}, 30)
	cube := Box{zeros, ones}
	for _, d := range []Shape{cube, ballOf(1, zeros...), Union(cube, ballOf(1, zeros...)),
		boxOf(0, 0, 1, 1), ballOf(1, 0, 0),
		ballOf(1, 0, 0, 0), starPolygon(5, 0.4)} {
		r := mustRegion(t, d)
		step := stepsAcross(r, 1e12)
		if _, _, err := r.Boundary(context.Background(), step, 0, true); !errors.Is(err, errs.TooLarge) {
			t.Errorf("boundary of %T: got %v, want ErrTooLarge", d, err)
		}
	}
}

func TestGeometryStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	late := 0
	_, err := New(ctx, LevelSet(boxOf(-1, -1, 1, 1), func(x []float64) float64 {
		cancel()
		late++
		return sumSquares(x) - 1
	}))
	if !errors.Is(err, context.Canceled) || late > 1024 {
		t.Errorf("got %v after %d more calls", err, late)
	}
	ctx, cancel = context.WithTimeout(context.Background(), time.Millisecond)
	defer cancel()
	if _, err := New(ctx, starPolygon(20000, 0.1)); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v, want the context's error", err)
	}
}
