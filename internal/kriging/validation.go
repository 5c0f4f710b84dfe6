package kriging

import (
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

// expected returns the variance over a of row i's held-out error e, were the row trusted: 1/Pᵢᵢ.
func (p *gp) expected(i int, e float64) float64 {
	if e == 0 {
		return p.floor()
	}
	return max(e/p.coef[i]-p.extraVariance[i], p.process.Nugget[i]-p.extraVariance[i], p.floor())
}

// scores returns the squares of the held-out errors e, over their variances at that amplitude.
func (p *gp) scores(e []float64, amp float64) []float64 {
	scores := make([]float64, p.n)
	for i := range scores {
		scores[i] = e[i] * e[i] / (amp * p.expected(i, e[i]))
	}
	return scores
}
