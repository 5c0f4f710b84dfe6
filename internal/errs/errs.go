// Package errs makes the errors that package rbf returns.
package errs

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

//lint:file-ignore ST1012 The package's name is the prefix.

// The kinds of error. Package rbf exports and documents them.
var (
	Invalid      = errors.New("rbf: invalid input")
	NotFinite    = errors.New("rbf: value is not finite")
	TooLarge     = errors.New("rbf: problem too large")
	NotConverged = errors.New("rbf: not converged")
)

// kindError keeps the kind out of the text, so that a message starts with
// its cause.
type kindError struct {
	kind error
	text string
}

func (e *kindError) Error() string { return e.text }
func (e *kindError) Unwrap() error { return e.kind }

// Errorf returns an error of the given kind.
func Errorf(kind error, format string, args ...any) error {
	return &kindError{kind, "rbf: " + fmt.Sprintf(format, args...)}
}

// Point writes x as "(0.5, 1)".
func Point(x []float64) string { return tuple(fmt.Sprint(x)) }

// Near is Point to four digits.
func Near(x []float64) string { return tuple(fmt.Sprintf("%.4g", x)) }

// NearIn is Point to four digits of the widths of a box, which may lie far from the origin.
func NearIn(x, low, high []float64) string {
	words := make([]string, len(x))
	for k, v := range x {
		digits := 4
		for size := math.Abs(v); size > 10*(high[k]-low[k]) && digits < 17; size /= 10 {
			digits++
		}
		words[k] = strconv.FormatFloat(v, 'g', digits, 64)
	}
	return tuple(fmt.Sprint(words))
}

func tuple(list string) string {
	return strings.NewReplacer("[", "(", "]", ")", " ", ", ").Replace(list)
}

// Bytes writes an amount of memory as "1.5 GiB".
func Bytes(n float64) string {
	if n < 1<<30 {
		return fmt.Sprintf("%.3g MiB", n/(1<<20))
	}
	return fmt.Sprintf("%.3g GiB", n/(1<<30))
}

// Imbalance is the error of a pure Neumann problem whose source is too high by excess.
func Imbalance(excess float64) error {
	return Errorf(Invalid, "the Neumann data is incompatible with the Source: "+
		"the flux through the boundary must balance it, and would if %.3g were added to the Source", -excess)
}
