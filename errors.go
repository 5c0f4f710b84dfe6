package rbf

import (
	"errors"
	"fmt"
	"math"
	"strings"
)

// The kinds of error that the package returns, for use with [errors.Is].
// A cancelled call returns its context's error instead.
var (
	// ErrInvalid marks settings, domains, data, problems and saved models
	// that make no sense.
	ErrInvalid = errors.New("rbf: invalid input")

	// ErrNotFinite marks a NaN or an infinity among the user's values.
	ErrNotFinite = errors.New("rbf: value is not finite")

	// ErrTooLarge marks work that would exceed Approximator.MaxMemory, and
	// boundaries and integrals that would need too many points.
	ErrTooLarge = errors.New("rbf: problem too large")

	// ErrNotConverged marks a search that did not reach Approximator.Tol.
	// It is the only error that comes with a model: the best one found.
	ErrNotConverged = errors.New("rbf: not converged")
)

// kindError keeps the kind out of the text, so that a message starts with
// its cause.
type kindError struct {
	kind error
	text string
}

func (e *kindError) Error() string { return e.text }
func (e *kindError) Unwrap() error { return e.kind }

// errorf returns an error of the given kind.
func errorf(kind error, format string, args ...any) error {
	return &kindError{kind, "rbf: " + fmt.Sprintf(format, args...)}
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// formatPoint writes x as "(0.5, 1)", and formatNear does so to four digits.
func formatPoint(x []float64) string { return tuple(fmt.Sprint(x)) }
func formatNear(x []float64) string  { return tuple(fmt.Sprintf("%.4g", x)) }

func tuple(list string) string {
	return strings.NewReplacer("[", "(", "]", ")", " ", ", ").Replace(list)
}
