package spline

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/testenv"
)

func options(power int) Options {
	return Options{
		Power: power, Tol: 1e-9, Workers: 1,
		Afford: func(float64, string) error { return nil }, Progress: func(string, float64) {},
	}
}

func randomData(rng *rand.Rand, dim, n int) Data {
	data := Data{Dim: dim, X: make([]float64, n*dim), Y: [][]float64{make([]float64, n), make([]float64, n)}}
	testenv.Uniform(rng, data.X)
	for i := range n {
		x := data.X[i*dim:][:dim]
		data.Y[0][i], data.Y[1][i] = testenv.Runge(x), math.Sin(3*floats.Sum(x))
	}
	return data
}

func valueAt(s *Spline, output int, x []float64) float64 {
	var value [1]float64
	s.Eval(value[:], output, output+1, x, make([]float64, s.WorkSize()))
	return value[0]
}

// textbook solves the saddle point system by gonum's LU.
func textbook(t *testing.T, data Data, power, output int) func(x []float64) float64 {
	d, n := data.Dim, len(data.Y[0])
	row := func(x []float64) []float64 {
		var row []float64
		for j := range n {
			r := floats.Distance(x, data.X[j*d:][:d], 2)
			row = append(row, [3]float64{r, r * r * math.Log(max(r, 1e-300)), r * r * r}[power-1])
		}
		return append(append(row, 1), x...)
	}
	a := mat.NewDense(n+1+d, n+1+d, nil)
	for i := range n {
		for j, v := range row(data.X[i*d:][:d]) {
			a.Set(i, j, v)
			a.Set(j, i, v)
		}
	}
	var coef mat.VecDense
	b := mat.NewVecDense(n+1+d, append(make([]float64, 0, n+1+d), data.Y[output]...)[:n+1+d])
	if err := coef.SolveVec(a, b); err != nil {
		t.Fatal(err)
	}
	return func(x []float64) float64 { return floats.Dot(row(x), coef.RawVector().Data) }
}

func TestAgreesWithTextbook(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for dim := 1; dim <= 5; dim++ {
		for power := 1; power <= 3; power++ {
			data := randomData(rng, dim, 10+7*dim)
			s, misfits, err := Fit(context.Background(), data, options(power))
			if err != nil {
				t.Fatal(err)
			}
			for o, misfit := range misfits {
				testenv.AtMost(t, "misfit", misfit.Max, 1e-9)
				want, x := textbook(t, data, power, o), make([]float64, dim)
				for range 10 {
					testenv.Uniform(rng, x)
					x[0] = 3*x[0] - 1
					testenv.AtMost(t, "difference", math.Abs(valueAt(s, o, x)-want(x)), 1e-8)
				}
			}
		}
	}
}

func TestNearestBefore(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	s, err := newSites(t.Context(), randomData(rng, 3, 200), 2, 0)
	if err != nil {
		t.Fatal(err)
	}
	o, err := newOrdering(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	ranked := slices.SortedFunc(slices.Values(o.points), func(p, q point) int { return int(p.rank - q.rank) })
	const count = 7
	least := math.Inf(1)
	for i := count; i < len(ranked); i++ {
		var squares []float64
		for _, q := range ranked[:i] {
			squares = append(squares, ranked[i].x.squareTo(&q.x))
		}
		testenv.AtMost(t, "a later site's squared gap over an earlier one's", slices.Min(squares)/least, 1/0.8)
		least = min(least, slices.Min(squares))

		heap := make([]neighbor, count)
		o.nearestBefore(heap, &ranked[i])
		if want := num.Nth(squares, count-1); heap[0].square != want {
			t.Fatalf("rank %d: the farthest neighbor is at %v, want %v", i, heap[0].square, want)
		}
	}
}

// The number of steps is what makes the time linear. A prototype with 30 neighbors took 10 to 15.
func TestIterationTakesFewSteps(t *testing.T) {
	testenv.Heavy(t)
	for _, n := range testenv.Cases([]int{3000}, 100_000) {
		data, steps, o := randomData(rand.New(rand.NewPCG(3, 3)), 2, n), 0.0, options(2)
		data.Y = data.Y[:1]
		o.Progress = func(stage string, _ float64) {
			if stage == "solving" {
				steps++
			}
		}
		_, misfits, err := Fit(t.Context(), data, o)
		if err != nil || steps == 0 {
			t.Fatal(err, steps)
		}
		testenv.AtMost(t, "the misfit", misfits[0].Max, o.Tol)
		testenv.AtMost(t, "the steps", steps, 15)
	}
}

// A thin strip or slab takes no more steps than a scan does.
func TestThinShapesTakeFewSteps(t *testing.T) {
	testenv.Heavy(t)
	type shape struct {
		dim, n, power int
		width         float64
	}
	for _, c := range testenv.Cases([]shape{{2, 2500, 1, 1e-4}}, shape{2, 9000, 2, 1e-5}, shape{3, 9000, 2, 1e-4}) {
		data, steps, o := randomData(rand.New(rand.NewPCG(4, 4)), c.dim, c.n), 0.0, options(c.power)
		data.Y, o.Tol = data.Y[:1], Accepted/2
		for i := range c.n {
			x := data.X[i*c.dim:][:c.dim]
			x[1] = x[0]/2 + c.width*x[1]
			data.Y[0][i] = testenv.Runge(x)
		}
		o.Progress = func(stage string, _ float64) {
			if stage == "solving" {
				steps++
			}
		}
		_, misfits, err := Fit(t.Context(), data, o)
		if err != nil || steps == 0 {
			t.Fatal(err, steps)
		}
		testenv.AtMost(t, "the misfit", misfits[0].Max, o.Tol)
		testenv.AtMost(t, "the steps", steps, 30)
	}
}
