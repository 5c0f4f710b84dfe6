package space

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestDistanceTransformMatchesSearchingAll(t *testing.T) {
	const nx, ny, radius = 23, 17, 5
	pitch, rng := []float32{1, 0.75}, rand.New(rand.NewPCG(1, 1))
	square, seeds := slices.Repeat([]float32{Far}, nx*ny), rng.Perm(nx * ny)[:6]
	for _, i := range seeds {
		square[i] = 0
	}
	if err := DistanceTransform(t.Context(), square, []int{nx, ny}, pitch, radius); err != nil {
		t.Fatal(err)
	}
	for i, got := range square {
		want := float32(Far)
		for _, j := range seeds {
			dx, dy := pitch[0]*float32(i%nx-j%nx), pitch[1]*float32(i/nx-j/nx)
			want = min(want, dx*dx+dy*dy)
		}
		if !(got >= want) || want <= radius*radius && got != want {
			t.Fatalf("point %d is at %v, want %v", i, got, want)
		}
	}
}

func TestSequenceFillsEvenly(t *testing.T) {
	const n, bins = 6400, 8
	var counts [bins * bins]int
	q := NewSequence(Box{[]float64{0, 0}, []float64{bins, bins}}, 0.5)
	for range n {
		x := q.Next()
		counts[int(x[0])*bins+int(x[1])]++
	}
	// Random points would scatter by three times √100.
	if slices.Min(counts[:]) < 90 || slices.Max(counts[:]) > 110 {
		t.Errorf("the bins hold %v", counts)
	}
}
