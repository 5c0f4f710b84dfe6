package cell

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/space"
)

// misfit returns the largest residual of the least squares fit of b by the columns of a.
func misfit(t *testing.T, a *mat.Dense, b []float64) float64 {
	var coef, fit mat.VecDense
	if err := coef.SolveVec(a, mat.NewVecDense(len(b), b)); err != nil {
		t.Fatal(err)
	}
	fit.MulVec(a, &coef)
	return floats.Norm(floats.SubTo(make([]float64, len(b)), fit.RawVector().Data, b), 2)
}

func node(i, n int) float64 { return math.Cos(math.Pi * (float64(i) + 0.5) / float64(n)) }

func TestBasisSpansTheGaussians(t *testing.T) {
	const n = 100
	for _, p := range []int{3, 4, 7, 12, 25, 64} {
		a, eps := mat.NewDense(n, p, nil), shape(p)
		for i := range n {
			x := node(i, n)
			gaussians(a.RawRowView(i), make([]float64, p), nil, x)
			// The package comment's ψ₀ and ψ₁, for which Basis has 1 and t.
			sinh, cosh := sinhCosh(halfRate[p] * x)
			a.Set(i, 0, math.Exp(-eps*eps*x*x))
			a.Set(i, 1, math.Exp(-eps*eps*x*x)*sinh)
			a.Set(i, p&1, a.At(i, p&1)*cosh)
		}
		for j := range p {
			center := (float64(j) - float64(p-1)/2) * flatness / eps
			b := make([]float64, n)
			for i := range b {
				b[i] = math.Exp(-math.Pow(eps*(node(i, n)-center), 2))
			}
			if e := misfit(t, a, b) / floats.Norm(b, 2); !(e < 1e-13) {
				t.Errorf("order %d misses Gaussian %d by %.2g", p, j, e)
			}
		}
	}
}

func TestDegreeMatchesToRounding(t *testing.T) {
	const n = 128
	for _, p := range []int{2, 3, 8, 16, 32, 64} {
		a, last := mat.NewDense(n, Degree(p), nil), make([]float64, n)
		for i := range n {
			for k := range Degree(p) {
				a.Set(i, k, math.Cos(float64(k)*math.Acos(node(i, n))))
			}
			value := make([]float64, p)
			Basis(value, nil, nil, node(i, n))
			last[i] = value[p-1]
		}
		// The last function's coefficient is under 1e-3 in any fit worth integrating.
		if e := misfit(t, a, last) / math.Sqrt(n); !(e < 1e-12) {
			t.Errorf("order %d is %.2g from degree %d", p, e, Degree(p))
		}
	}
}

func TestDerivativesAndRowsAgree(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	random := func(n int) []float64 {
		x := make([]float64, n)
		for i := range x {
			x[i] = rng.Float64()
		}
		return x
	}
	for dim := 1; dim <= MaxDim; dim++ {
		for _, p := range []int{1, 2, 5, 8} {
			box := space.Box{Min: []float64{-1, -0.5, -3}[:dim], Max: []float64{2, 1, 1.5}[:dim]}
			modes := NewModes(dim, p)
			coef, x := random(modes.Len()), random(dim)
			e := modes.Expansion(box, coef, 1)
			at := func(x []float64, length int) []float64 {
				jet := make([]float64, length)
				e.Add(jet, x, make([]float64, e.WorkSize()))
				return jet
			}
			jet := at(x, 1+dim+dim*dim)
			for k := range dim {
				const h = 1e-5
				up, down := slices.Clone(x), slices.Clone(x)
				up[k] += h
				down[k] -= h
				want := append([]float64{jet[1+k]}, jet[1+dim+k*dim:][:dim]...)
				for i, v := range at(up, 1+dim) {
					if got := (v - at(down, 1+dim)[i]) / (2 * h); !(math.Abs(got-want[i]) < 1e-5) {
						t.Errorf("%d-D, order %d: derivative %d of entry %d is %v, want %v", dim, p, k, i, want[i], got)
					}
				}
			}
			for _, length := range []int{1, 1 + dim, len(jet)} {
				op, row := random(length), make([]float64, modes.Len())
				modes.Row(row, box, x, op)
				if got, want := floats.Dot(row, coef), floats.Dot(op, at(x, length)); !(math.Abs(got-want) < 1e-11) {
					t.Errorf("%d-D, order %d: a row gives %v, want %v", dim, p, got, want)
				}
			}
		}
	}
}

func TestQuickPathsMatchTheDefinition(t *testing.T) {
	for p := 1; p <= MaxOrder; p++ {
		for _, x := range []float64{-1.3, -1, -0.41, 0, 1e-3, 0.77, 1} {
			quick, column, unit := make([]float64, p), make([]float64, 2*p), make([]float64, p)
			Basis(quick, nil, nil, x)
			Column(column, p, 2, x)
			a, eps := halfRate[p], shape(p)
			for k := range p {
				sigma := complex(math.Sinh(a*x)/math.Sinh(a), 0)
				want := math.Exp(-eps*eps*x*x) * real(cmplx.Cos(complex(float64(k), 0)*cmplx.Acos(sigma)))
				switch {
				case k < 2:
					want = []float64{1, x}[k]
				case (p-k)%2 == 0:
					want *= math.Cosh(a * x)
				}
				clear(unit)
				unit[k] = 1
				// Tₖ magnifies the rounding of its argument up to k² times.
				tol := 1e-15 * float64(1+k*k) * max(1, math.Abs(want))
				for _, got := range []float64{quick[k], column[2*k], Sum(unit, x)} {
					if !(math.Abs(got-want) <= tol) {
						t.Fatalf("order %d: ψ%d(%v) is %v, want %v", p, k, x, got, want)
					}
				}
			}
		}
	}
}
