package lookup

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/piecewise"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/testenv"
)

// randomCells cuts the cube [origin, origin + width]^dim into n cells, whose
// coefficients fall from 1 to about last along each axis. It jumps at every face.
func randomCells(rng *rand.Rand, dim, n, maxOrder int, origin, width, last float64) field.Cells {
	boxes := []space.Box{{Min: slices.Repeat([]float64{origin}, dim), Max: slices.Repeat([]float64{origin + width}, dim)}}
	for len(boxes) < n {
		low, k := boxes[rng.IntN(len(boxes))], rng.IntN(dim)
		high := low.Clone()
		low.Max[k] -= low.Span(k) * []float64{0.5, 0.125, 0.1 + 0.8*rng.Float64()}[rng.IntN(3)]
		high.Min[k] = low.Max[k]
		boxes = append(boxes, high)
	}
	cells := make([]piecewise.Cell, n)
	for i, box := range boxes {
		order := make([]int, dim)
		for k := range order {
			order[k] = maxOrder - rng.IntN(maxOrder/2)
		}
		e := cell.New(box, order)
		for j := range e.Coef {
			share, rest := 0.0, j
			for _, p := range order {
				share, rest = share+float64(rest%p)/float64(p), rest/p
			}
			e.Coef[j] = (2*rng.Float64() - 1) * math.Pow(last, share)
		}
		cells[i].Expansion = e
	}
	return field.Cells{Function: piecewise.New(cells, nil)}
}

// pointsOf returns n points in the cells, some of them on faces or just beside them.
func pointsOf(rng *rand.Rand, f field.Cells, n int) (points [][]float64) {
	for range n {
		box := f.Cells[rng.IntN(len(f.Cells))].Box
		x := make([]float64, len(box.Min))
		for k := range x {
			lo, hi := box.Min[k], box.Max[k]
			x[k] = []float64{lo, hi, math.Nextafter(lo, hi), math.Nextafter(hi, lo), lo + (hi-lo)*rng.Float64()}[min(rng.IntN(30), 4)]
		}
		points = append(points, x)
	}
	return points
}

// exact returns what a table of f stands for.
func exact(f field.Field, along int, x []float64) float64 {
	jet := make(field.Jet, field.JetSize(len(x), min(along+1, 1)))
	f.Add(jet, x, new(field.Scratch))
	return jet[along+1]
}

func TestTablesMatchTheirCells(t *testing.T) {
	rng, count := rand.New(rand.NewPCG(1, 2)), 300
	if testing.Short() {
		count = 8
	}
	for _, c := range []struct {
		dim, cells, order   int
		origin, width, last float64
		slack               float64
	}{
		{1, 1, 64, -1, 2, 1e-14, 0},
		{1, 30, 64, 1e9, 1, 1e-12, 0},
		{1, 9, 20, 0, 1e-200, 1e-4, 0},
		{1, 5, 2, -1e200, 3e200, 1, 0},
		{2, 1, 64, 0, 1, 1e-14, 0},
		{2, 12, 12, 273.15, 1e-3, 1e-8, 0},
		{2, 5, 32, -3, 7, 1e-6, 1e-7},
		{3, 3, 10, 5e6, 100, 1e-10, 0},
		{3, 2, 20, 0, 1, 1e-6, 1e-7},
	} {
		f := randomCells(rng, c.dim, c.cells, c.order, c.origin, c.width, c.last)
		points := pointsOf(rng, f, count/c.dim)
		for along := Values; along < c.dim; along++ {
			table, served := New(f, along, c.slack), 0
			for _, x := range points {
				got := table.At(x)
				if math.IsNaN(got) {
					continue
				}
				served++
				// Each of the two sums is rounded by about ε·Σ j·|cⱼ|, times j² for a slope at a face.
				e := f.Cells[f.Find(x)]
				size, unit := 0.0, 1.0
				for j, v := range e.Coef {
					weight := 1.0
					for k, p := range e.Order {
						weight += float64(j % p)
						if k == along {
							v, unit = v*float64(j%p*(j%p)), 2/e.Box.Span(k)
						}
						j /= p
					}
					size += weight * math.Abs(v)
				}
				slack := c.slack
				if along != Values { // by Markov's inequality, in each bin
					slack *= float64(table.page(f.Find(x)).grid[along].n * maxTerms * maxTerms)
				}
				if want := exact(f, along, x); !(math.Abs(got-want) <= unit*(slack+16*num.Epsilon*size)) {
					t.Fatalf("%+v, along %d, at %v: got %v, want %v", c, along, x, got, want)
				}
			}
			if 4*served < 3*len(points) && !testing.Short() {
				t.Errorf("%+v, along %d: the table serves only %d of %d points", c, along, served, len(points))
			}
		}
	}
}

func TestTablesMatchTheirLattice(t *testing.T) {
	for _, origin := range []float64{0, -1e6, 1e13} {
		const half, scale = 30, 7.3
		frame := field.Frame{Origin: []float64{origin}, Scale: []float64{scale}, Eps: []float64{0.39}}
		g := field.NewLatticeSum(frame, field.Lattice{Half: []int{half}})
		for i := range g.Coef {
			g.Set(i, math.Sin(float64(i*i)/50))
		}
		for along := Values; along < 1; along++ {
			table, served := New(g, along, 0), 0
			for u := -half - 2.0; u < half+2; u += 0.37 {
				x := []float64{g.User(0, u)}
				if got := table.At(x); !math.IsNaN(got) {
					served++
					// The terms come to √π/ε at most, and the coordinate is rounded.
					testenv.AtMost(t, "the difference", math.Abs(got-exact(g, along, x)), 5*scale*half*num.Epsilon)
				}
			}
			if served < 150 && origin < 1e13 {
				t.Errorf("at the origin %g the table serves only %d points", origin, served)
			}
		}
	}
}

func TestBitsDoNotDependOnEarlierCalls(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for dim := 1; dim <= cell.MaxDim; dim++ {
		f := randomCells(rng, dim, 20, 16/dim, 0, 1, 1e-3)
		points := pointsOf(rng, f, 120/dim/dim)
		points = append(points, slices.Repeat([]float64{1.001}, dim), slices.Repeat([]float64{math.Inf(1)}, dim),
			slices.Repeat([]float64{math.NaN()}, dim))
		used, all := New(f, Values, 1e-5), make([]float64, len(points))
		used.All(all, slices.Concat(points...), dim, dim)
		for i, x := range points {
			first, later := New(f, Values, 1e-5).At(x), used.At(x)
			if math.Float64bits(first) != math.Float64bits(later) || math.Float64bits(first) != math.Float64bits(all[i]) {
				t.Fatalf("at %v the first call gives %v, a later one %v, and All %v", x, first, later, all[i])
			}
			if i >= len(points)-3 && !math.IsNaN(first) {
				t.Errorf("the table serves %v", x)
			}
		}
	}
}

// Coefficients that do not decay ask for the most bins and the longest polynomials.
func TestPagesKeepToTheirRoom(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for _, growth := range []float64{0.5, 3, MaxGrowth} {
		for dim := 1; dim <= cell.MaxDim && (dim == 1 || !testing.Short()); dim++ {
			e := &randomCells(rng, dim, 1, []int{64, 24, 10}[dim-1], 0, 1, 1e-2).Cells[0].Expansion
			p, words := newPage(e, Values, 1e-9, growth), 0
			for i := range p.bins {
				p.bin(i)
				words += binWords + cap(p.bins[i].coef)
			}
			testenv.AtMost(t, "the size of a page", float64(words), growth*float64(len(e.Coef)))
		}
	}
}
