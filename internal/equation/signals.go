package equation

import "math"

// An Operator has no error to return, so ours tell a Reader what it must know by NaNs.

// WrongVelocity is the NaN that tells of a velocity of the wrong length. It stands
// in b as well as in c, since an Operator that wraps ours may return a c of its own.
var WrongVelocity = math.Float64frombits(0x7ff8_0000_0000_0bad)

func isWrongVelocity(v float64) bool {
	return math.Float64bits(math.Abs(v)) == math.Float64bits(WrongVelocity)
}

// Without its Domain, the Operator of Diffusion would quietly stand for another
// equation. So a Reader leaves a question just past the end of b, which that
// Operator answers, even through a wrapper.
const (
	divergenceQuestion = 0x7ff8_0000_0000_d1f0
	divergenceAnswer   = 0x7ff8_0000_0000_d1f1
)

// askDivergence returns a b of the given length that holds the question.
func askDivergence(dim int) []float64 {
	b := make([]float64, dim+1)
	b[dim] = math.Float64frombits(divergenceQuestion)
	return b[:dim]
}

// MarkDivergence answers the question, if b holds it.
func MarkDivergence(b []float64) {
	if cap(b) == len(b)+1 && pastEnd(b) == divergenceQuestion {
		b[:cap(b)][len(b)] = math.Float64frombits(divergenceAnswer)
	}
}

func pastEnd(b []float64) uint64 { return math.Float64bits(b[:len(b)+1][len(b)]) }
