package scatter

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/testenv"
)

func TestTreeFindsWhatSearchingAllDoes(t *testing.T) {
	coarse := func(rng *rand.Rand, x []float64) { x[0], x[1] = float64(rng.IntN(5))/4, float64(rng.IntN(40))/39 }
	for _, place := range []func(*rand.Rand, []float64){testenv.Uniform, testenv.Clustered, coarse} {
		rows, rng := testenv.Rows(2000, 2, place, testenv.Franke, 0), rand.New(rand.NewPCG(2, 2))
		tree := kdTree{dim: 2, rows: slices.Clone(rows), source: make([]int32, 2000)}
		if err := tree.build(t.Context(), 100); err != nil {
			t.Fatal(err)
		}
		for range 100 {
			x, y := rng.Float64(), rng.Float64()
			box := space.Box{Min: []float64{x - 0.1, y - 0.1}, Max: []float64{x + 0.1, y + 0.1}}
			inside := func(rows []float64) (count int, weight float64) {
				for row := range slices.Chunk(rows, 4) {
					if box.Holds(row) {
						count, weight = count+1, weight+row[3]
					}
				}
				return count, weight
			}
			count, weight := inside(rows)
			s := tree.gather(box, 200, 1, tree.central)
			near, complete := s.rows, s.complete()
			_, gathered := inside(near)
			lost := count < 100 && !complete || complete && math.Abs(gathered-weight) > 1e-9
			if tree.countIn(0, box) != count || len(near) > 4*200 || lost {
				t.Fatalf("%v holds %d readings of weight %v: counted %d, gathered %v in %d rows, complete %v",
					box, count, weight, tree.countIn(0, box), gathered, len(near)/4, complete)
			}
		}
	}
}

// Each reading is within the spacing of the one before, yet they must not all be dropped.
func TestSpacedReadingsCoverTheRest(t *testing.T) {
	next := 0.0
	inTurn := func(_ *rand.Rand, x []float64) { x[0], next = next, next+1 }
	tree := kdTree{dim: 1, rows: testenv.Rows(100, 1, inTurn, testenv.Runge, 0), source: make([]int32, 100)}
	if err := tree.build(t.Context(), 100); err != nil {
		t.Fatal(err)
	}
	if got := tree.appendSpaced(nil, make([]bool, 100), 0, 2.5); len(got) != 34 {
		t.Errorf("the readings taken are %v, want every third", got)
	}
}

// The median lies in the cluster, whose halves would each share a cell with far readings.
func TestCutsPartClustersFromSparseReadings(t *testing.T) {
	crowded := func(rng *rand.Rand, x []float64) { x[0] = math.Pow(rng.Float64(), 20) }
	tree := kdTree{dim: 1, rows: testenv.Rows(100, 1, crowded, testenv.SumSquares, 0), source: make([]int32, 100)}
	if err := tree.build(t.Context(), 50); err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the share of the box beyond the first cut", tree.box(tree.nodes[0].right).Span(0)/tree.box(0).Span(0), 0.8)
}
