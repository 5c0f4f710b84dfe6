package refine

import (
	"testing"

	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/mesh"
)

// The two parts of a trapezoid have boxes of different heights. Cuts that missed each other would add a face.
func TestCutsOfNeighborsMeet(t *testing.T) {
	region, err := geom.New(t.Context(), geom.Polygon{{0, 0}, {2, 0}, {2, 0.8}, {0, 1}})
	if err != nil {
		t.Fatal(err)
	}
	pieces, err := region.Pieces(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	r := &refinement{Assembler: mesh.NewAssembler(bvp.Problem{Pieces: pieces}, 1)}
	var quarters []*mesh.Element
	for _, half := range r.halve(r.Roots(6)[0], 0, false) {
		quarters = append(quarters, r.halve(half, 1, false)...)
	}
	if m := mesh.New(quarters); len(m.Elements) != 4 || len(m.Faces) != 4 {
		t.Errorf("%d elements have %d faces", len(m.Elements), len(m.Faces))
	}
}
