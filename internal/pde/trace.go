package pde

import (
	"fmt"

	"github.com/rbf/rbf/internal/pde/mesh"
)

func trace(u *mesh.Solution, e Estimate, gain float64) {
	if mesh.Param("trace", 0) == 0 {
		return
	}
	w, el := &u.Local[u.Worst], u.Elements[u.Worst]
	fmt.Printf("  cells %4d unk %6d GF %.2f ind %.1e est %.1e gain %.1f sens %.0e size %.3g | worst p=%d n=%d w=%.1e at %.5g eq %.0e tail %.0e decay %.1f side %d\n", len(u.Elements), u.Unknowns(), u.Work/1e9, u.Indicator, e.Error, gain, u.Sensitivity, u.Size, el.Order, el.Basis().Len(), el.Width(), w.At, w.Equation.Error/u.Size, w.Tail/u.Size, w.Decay, w.Side)
	for i, el := range u.Elements {
		if w := &u.Local[i]; mesh.Param("trace", 0) > 1 {
			fmt.Printf("      %.4g p=%d n=%d c=%d err %.1e at %.5g eq %.0e tail %.0e decay %.1f side %d\n", el.Box, el.Order, el.Basis().Len(), len(el.Corners), w.Error/u.Size, w.At, w.Equation.Error/u.Size, w.Tail/u.Size, w.Decay, w.Side)
		}
	}
}
