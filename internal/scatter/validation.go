package scatter

import (
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/vec"
)

// Cross-validation of the fit that cost last made, with no fitting again.

// heldOut returns each row's error when it is left out of the fit that cost
// last made: (Py)ᵢ/Pᵢᵢ.
func (p *gp) heldOut() []float64 {
	u, e := p.invert(), make([]float64, p.size)
	for i := range p.n {
		vec.AddSquares(e[:vec.Pad(i+1)], p.w[i*p.size:], 0, 1)
	}
	for i := range p.n {
		e[i] = p.coef[i] / max(e[i]-u[i]*u[i], 0x1p-52*e[i])
	}
	return e[:p.n]
}

// validatedAmp returns the a at which the held-out errors e of the trusted rows
// would be as large as expected. Close pairs rule the likelihood's a, and if the
// process is too smooth that is too low between them.
func (p *gp) validatedAmp(e []float64) float64 {
	var squares, expected float64
	for i := range e {
		if p.extraVariance[i] == 0 && p.coef[i] != 0 {
			squares += p.weight[i] * e[i] * e[i]
			expected += p.weight[i] * e[i] / p.coef[i] // 1/Pᵢᵢ
		}
	}
	return num.Relative(squares, expected)
}
